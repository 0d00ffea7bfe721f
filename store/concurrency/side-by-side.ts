import type { Connection, Engine } from '../engine.js';

/** A connection that is held, and the engine that may have more to lend. */
export interface Connections {
  readonly engine: Engine;
  readonly connection: Connection;
}

const MOST_HELPERS = 2;

/**
 * Works through independent items on the held connection, and on any others that come free meanwhile. It never waits for
 * one, so it cannot deadlock. Results are in the order of the items, and a failure is that of the earliest.
 */
export async function sideBySide<Item, Result>(
  { engine, connection }: Connections,
  items: readonly Item[],
  work: (item: Item, connection: Connection, index: number) => Promise<Result>,
): Promise<Result[]> {
  const waiting = [...items.entries()];
  const started: Promise<Result>[] = [];
  const workOn = async (own: Connection): Promise<void> => {
    for (let next = waiting.shift(); next; next = waiting.shift()) {
      const result = work(next[1], own, next[0]);
      started.push(result);
      await result.catch(() => waiting.splice(0));
    }
  };
  // Only a closed engine refuses a helper, which the held connection then reports.
  for (let helper = 0; helper < Math.min(MOST_HELPERS, items.length - 1); helper++) {
    engine.connect(workOn).catch(() => undefined);
  }
  await workOn(connection);
  await Promise.allSettled(started);
  const results: Result[] = [];
  for (const result of started) results.push(await result);
  return results;
}

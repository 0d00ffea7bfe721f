/** Enough to hide a remote store's delays, and few enough to leave threads to the engine. */
export const AT_ONCE = 4;

/** Does something for each item, a few at a time. After a failure it starts no more, and waits for those begun. */
export async function forEachOf<Item>(items: Iterable<Item>, work: (item: Item) => Promise<unknown>): Promise<void> {
  const queue = [...items].values();
  const failures: unknown[] = [];
  const drain = async (): Promise<void> => {
    for (const item of queue) {
      if (failures.length === 0) await work(item).catch((error: unknown) => failures.push(error));
    }
  };
  await Promise.all(Array.from({ length: AT_ONCE }, drain));
  if (failures.length > 0) throw failures[0];
}

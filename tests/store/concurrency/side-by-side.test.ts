import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { sideBySide } from '../../../store/concurrency/side-by-side.js';
import { openDuckdb } from '../../../store/duckdb/engine.js';

async function run<Result>(delays: number[], after: (delay: number) => Result) {
  const engine = await openDuckdb();
  onTestFinished(() => engine.close());
  const used = new Set();
  const results = await engine.connect((connection) =>
    sideBySide({ engine, connection }, delays, async (delay, own) => {
      used.add(own);
      return after(await sleep(delay, delay));
    }),
  );
  return { results, connections: used.size };
}

test('results keep the order of their items', async () => {
  expect(await run([30, 20, 1, 2], String)).toEqual({ results: ['30', '20', '1', '2'], connections: 3 });
});

test('the earliest item that fails is reported, and no more are begun', async () => {
  const ended: number[] = [];
  const fail = (delay: number) => {
    ended.push(delay);
    throw new Error(`item ${delay}`);
  };
  await expect(run([30, 20, 1, 2], fail)).rejects.toThrow('item 30');
  expect(ended.sort()).toEqual([1, 20, 30]);
});

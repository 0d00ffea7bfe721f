import { availableParallelism } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { openDuckdb } from '../../store/duckdb/engine.js';
import { sql } from '../../store/sql.js';

const cores = availableParallelism();

test.runIf(cores > 1 && cores <= 4)('helper threads leave while small statements crowd in, and come back', async () => {
  const engine = await openDuckdb();
  onTestFinished(() => engine.close());
  await engine.lockDown([]);
  const threads = async () =>
    Number(await engine.connect((connection) => connection.texts(sql`SELECT current_setting('threads')::TEXT`)));
  const usual = await threads();
  const crowd = () => Promise.all(Array.from({ length: 30 }, threads));
  await vi.waitFor(async () => expect(await crowd()).toContain(1), { timeout: 20_000, interval: 1 });
  await sleep(500);
  expect(await threads()).toBe(usual);
});

import { mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { DuckdbEngine } from '../duckdb/engine.js';

/** Lends an empty folder that the engine may read and write even when it is locked down, and removes it afterwards. */
export async function withStaging<Result>(
  engine: Pick<DuckdbEngine, 'temporaryFolder'>,
  work: (folder: string) => Promise<Result>,
): Promise<Result> {
  const folder = await mkdtemp(join(engine.temporaryFolder, 'export-'));
  try {
    return await work(folder);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

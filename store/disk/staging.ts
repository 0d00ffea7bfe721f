import { mkdtemp, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { GadwallError } from '../../schema/errors.js';
import type { Engine } from '../engine.js';
import { placeFile } from './place-file.js';

/** Lends an empty folder that the engine may read and write even when it is locked down, and removes it afterwards. */
export async function withStaging<Result>(
  engine: Pick<Engine, 'temporaryFolder'>,
  work: (folder: string) => Promise<Result>,
): Promise<Result> {
  const folder = await mkdtemp(join(engine.temporaryFolder, 'export-'));
  try {
    return await work(folder);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

export interface Destination {
  /** An absolute path. */
  readonly target: string;
  /** Whether to replace what is there. */
  readonly force: boolean;
  /** Writes what must be there before the target appears. `path` is the file to be, or the folder that is filled. */
  send?(path: string): Promise<void>;
}

/** Has `write` make a file in a staging folder, and moves it to the target, where it appears whole or not at all. */
export async function writeWhole(
  engine: Pick<Engine, 'temporaryFolder'>,
  { target, force, send }: Destination,
  write: (file: string, folder: string) => Promise<unknown>,
): Promise<void> {
  const found = await stat(target).catch(() => undefined);
  if (found && !found.isFile()) throw new GadwallError(`${target} is not a file. Choose another name.`);
  if (found && !force) throw alreadyThere(target);
  await withStaging(engine, async (folder) => {
    const staged = join(folder, 'whole');
    await write(staged, folder);
    await send?.(target);
    if (!(await placeFile(staged, target, { replace: force, isDatabase: false }))) throw alreadyThere(target);
  });
}

export function alreadyThere(target: string): GadwallError {
  return new GadwallError(`${target} already exists. Choose another name, or replace it with --force (force: true).`);
}

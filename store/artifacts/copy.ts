import { Pool } from '../pool.js';
import { ArtifactError, type ArtifactStore } from './artifact-store.js';
import { filesOfFolders } from './needed.js';

/** Enough to hide a remote store's delays, and few enough to leave threads to the engine. */
const AT_ONCE = 4;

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

/** Lets any number of callers ask a store for sizes, without as many requests being open at once. */
export function sizeReader(artifacts: ArtifactStore): (hash: string) => Promise<number | undefined> {
  const turns = new Pool(Array.from({ length: 4 * AT_ONCE }, (_, index) => index));
  return (hash) => turns.lend(async () => (await artifacts.stat(hash))?.size);
}

/** Makes sure that `to` has a sound copy of some artifacts, and of the files of those that are folders. Gives them all. */
export async function copyArtifacts(
  from: ArtifactStore,
  to: ArtifactStore,
  hashes: ReadonlySet<string>,
): Promise<Set<string>> {
  const copy = async (hash: string): Promise<void> => {
    await to.usage.protect(() => to.usage.claim(hash));
    if (!(await isSound(to, hash))) await to.put(from.get(hash));
  };
  const files = new Set(await filesOfFolders(from, hashes));
  // A folder that is there has all its files, even after a crash.
  await forEachOf(files, copy);
  await forEachOf(
    [...hashes].filter((hash) => !files.has(hash)),
    copy,
  );
  return new Set([...files, ...hashes]);
}

async function isSound(artifacts: ArtifactStore, hash: string): Promise<boolean> {
  try {
    for await (const _chunk of artifacts.get(hash));
    return true;
  } catch (error) {
    if (error instanceof ArtifactError) return false;
    throw error;
  }
}

import { existsSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import type { ArtifactStore } from './artifact-store.js';
import { BucketStore } from './bucket-store.js';
import { localBucket } from './local-bucket.js';

export interface ArtifactsOpening {
  /** The database file. Without one, the artifacts last as long as the temporary folder. */
  readonly file?: string;
  readonly temporaryFolder: string;
  readonly readOnly?: boolean;
}

/** The folder beside a database file, or beside the file that it is a link to. */
export function artifactFolderOf(file: string): string {
  return `${existsSync(file) ? realpathSync(file) : file}.artifacts`;
}

export function openArtifacts({ file, temporaryFolder, readOnly }: ArtifactsOpening): ArtifactStore {
  const folder = file === undefined ? join(temporaryFolder, 'artifacts') : artifactFolderOf(file);
  return new BucketStore(localBucket(folder), { scratch: join(temporaryFolder, 'unpacked'), readOnly });
}

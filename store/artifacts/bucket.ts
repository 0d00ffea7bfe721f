import type { ByteRange } from './artifact-store.js';

export interface BucketEntry {
  readonly key: string;
  readonly size: number;
  readonly modified: Date;
}

/** Named bytes in a folder or on S3: all that differs between the two kinds of artifact store. */
export interface Bucket {
  readonly location: string;
  /** The local folder in which to write a file for `place`. */
  readonly staging: string;
  /** Gives `key` the content of a staged file, wholly or not at all, and durably. It may move the file. */
  place(key: string, file: string): Promise<void>;
  /** Undefined if there is no such key. */
  read(key: string, range?: ByteRange): Promise<AsyncIterable<Uint8Array> | undefined>;
  stat(key: string): Promise<BucketEntry | undefined>;
  /** The entries below a folder, such as `content`. */
  list(folder: string): AsyncIterable<BucketEntry>;
  remove(key: string): Promise<void>;
}

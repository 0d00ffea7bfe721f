import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import type { ByteRange } from './artifact-store.js';

// A hash vouches only for the whole content. So that a range can be checked without reading the rest, content of more
// than one block is stored with the CRC-32 of each block.

export const BLOCK_SIZE = 2 ** 20;
export const CHECKSUM_SIZE = 4;
const START_SIZE = 64;

/** Takes content in any chunks, and works out its hash and the checksums of its blocks. */
export class Digest {
  size = 0;
  /** The first few bytes. */
  start = Buffer.alloc(0);
  readonly #hash = createHash('sha256');
  readonly #checksums: number[] = [];

  update(chunk: Uint8Array): void {
    this.#hash.update(chunk);
    if (this.size < START_SIZE) this.start = Buffer.concat([this.start, chunk.subarray(0, START_SIZE)]);
    for (let offset = 0; offset < chunk.length; ) {
      const block = Math.floor(this.size / BLOCK_SIZE);
      const part = chunk.subarray(offset, offset + BLOCK_SIZE - (this.size % BLOCK_SIZE));
      this.#checksums[block] = crc32(part, this.#checksums[block]);
      offset += part.length;
      this.size += part.length;
    }
  }

  finish(): { readonly hash: string; readonly checksums: Uint8Array } {
    const checksums = Buffer.alloc(this.#checksums.length * CHECKSUM_SIZE);
    for (const [block, sum] of this.#checksums.entries()) checksums.writeUInt32BE(sum, block * CHECKSUM_SIZE);
    return { hash: this.#hash.digest('hex'), checksums };
  }
}

type Chunks = AsyncIterable<Uint8Array>;

/** Passes content on, but keeps its last block back until the hash is known to be right. */
export async function* checkWhole(content: Chunks, hash: string, damaged: () => Error): Chunks {
  const actual = createHash('sha256');
  const held: Uint8Array[] = [];
  let heldSize = 0;
  for await (const chunk of content) {
    actual.update(chunk);
    held.push(chunk);
    heldSize += chunk.length;
    for (let first = held[0]; first && heldSize - first.length >= BLOCK_SIZE; first = held[0]) {
      held.shift();
      heldSize -= first.length;
      yield first;
    }
  }
  if (actual.digest('hex') !== hash) throw damaged();
  yield* held;
}

/** Passes on each block once it matches its checksum. `content` starts at the block of the first checksum. */
export async function* checkBlocks(content: Chunks, checksums: Uint8Array, damaged: () => Error): Chunks {
  const expected = Buffer.from(checksums);
  let [block, size, sum] = [0, 0, 0];
  let held: Uint8Array[] = [];
  const release = (): Uint8Array[] => {
    const offset = block++ * CHECKSUM_SIZE;
    if (offset + CHECKSUM_SIZE > expected.length || expected.readUInt32BE(offset) !== sum) throw damaged();
    const checked = held;
    [held, size, sum] = [[], 0, 0];
    return checked;
  };
  for await (const chunk of content) {
    for (let offset = 0; offset < chunk.length; ) {
      const part = chunk.subarray(offset, offset + BLOCK_SIZE - size);
      held.push(part);
      sum = crc32(part, sum);
      offset += part.length;
      size += part.length;
      if (size === BLOCK_SIZE) yield* release();
    }
  }
  if (size > 0) yield* release();
  if (block * CHECKSUM_SIZE < expected.length) throw damaged();
}

/** A range of some content. It reads on to the end, and keeps its last chunk back until then, so that checks finish. */
export async function* slice(content: Chunks, { start, end }: ByteRange): Chunks {
  let position = 0;
  let held: Uint8Array | undefined;
  for await (const chunk of content) {
    const part = chunk.subarray(Math.max(0, start - position), Math.max(0, end - position));
    position += chunk.length;
    if (part.length === 0) continue;
    if (held) yield held;
    held = part;
  }
  if (held) yield held;
}

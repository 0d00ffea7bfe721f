import type { Bucket } from './bucket.js';

/** Reads from both buckets and changes only the upper one, so that an overlay can add to a read-only source. */
export function layeredBucket(upper: Bucket, lower: Bucket): Bucket {
  return {
    ...upper,
    location: lower.location,
    read: async (key, range) => (await upper.read(key, range)) ?? lower.read(key, range),
    stat: async (key) => (await upper.stat(key)) ?? lower.stat(key),
    async *list(folder) {
      yield* upper.list(folder);
      for await (const entry of lower.list(folder)) if (!(await upper.stat(entry.key))) yield entry;
    },
  };
}

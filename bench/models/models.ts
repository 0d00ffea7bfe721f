import { attr, model } from 'gadwall';

const DIMENSIONS = 384;

export const trivial = model({
  name: 'trivial',
  input: { id: attr.int() },
  output: { vector: attr.vector(DIMENSIONS) },
  predict: ({ id }) => ({ vector: new Float32Array(DIMENSIONS).fill(id / 7) }),
});

/** Keeps one core busy, for a millisecond a row. */
export const busy = model({
  name: 'busy',
  input: { id: attr.int() },
  output: { turns: attr.int() },
  predict() {
    let turns = 0;
    for (const end = performance.now() + 1; performance.now() < end; ) turns++;
    return { turns };
  },
});

/** The scores that a search must give, worked out the plain way. */
const dot = (left, right) => left.reduce((sum, item, at) => sum + item * right[at], 0);

export const SCORES = {
  dot,
  cosine: (left, right) => {
    const length = Math.sqrt(dot(left, left) * dot(right, right));
    return length === 0 ? -1 : dot(left, right) / length;
  },
  l2: (left, right) => 0 - Math.hypot(...left.map((item, at) => item - right[at])),
};

/** The best `n` of the rows that have a vector, as `{ id, score }`. Ties go by id. */
export function nearest(rows, { query, measure = 'cosine', n = 10, vectorOf = (row) => row.vector }) {
  return rows
    .filter((row) => vectorOf(row))
    .map((row) => ({ id: row.id, score: SCORES[measure](vectorOf(row), query) }))
    .sort((left, right) => right.score - left.score || left.id - right.id)
    .slice(0, n);
}

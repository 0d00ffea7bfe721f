import type { Measure } from '../../schema/vector-index.js';
import { type Sql, sql } from '../sql.js';

const SCORES: Readonly<Record<Measure, Sql>> = {
  // greatest passes over the null that a zero vector gives, and over NaN, which is made null.
  cosine: sql`least(greatest(NULLIF(sum(x * y) / NULLIF(sqrt(sum(x * x)) * sqrt(sum(y * y)), 0), 'NaN'), -1), 1)`,
  dot: sql`sum(x * y)`,
  l2: sql`-sqrt(sum((x - y) * (x - y)))`,
};

/** Needs no extension. Products of `real`s raise an error when they underflow, so the sums are of doubles. */
export function similarity(vector: Sql, query: Sql, measure: Measure): Sql {
  const items = (list: Sql): Sql => sql`unnest(CAST(${list} AS double precision[]))`;
  const pairs = sql`SELECT ${items(vector)} AS x, ${items(query)} AS y`;
  return sql`CASE WHEN ${vector} IS NOT NULL THEN (SELECT ${SCORES[measure]} FROM (${pairs}) AS pairs) END`;
}

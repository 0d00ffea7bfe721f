import type { Condition, SimilarityTerm } from '../../resolvers/plan/plan.js';
import type { Planning } from '../../resolvers/plan/planning.js';
import { planSearch, planText, planVector } from '../../resolvers/plan/search.js';
import { GadwallError } from '../../schema/errors.js';
import type { RecordDefinition } from '../../schema/record.js';
import { findVectors, type Measure } from '../../schema/vector-index.js';

/** A vector search as a step of a path. */
export interface Like {
  readonly kind: 'like';
  readonly query: unknown;
  readonly index: { readonly name: string; readonly on: string; readonly measure: Measure };
  readonly n?: unknown;
  /** The name of the score in a loaded row. */
  readonly as: string;
}

export interface Score {
  readonly name: string;
  readonly term: SimilarityTerm;
}

/** The vectors of text queries. Planning cannot wait for a model, so `embedQueries` puts them here beforehand. */
export const embeddings = new WeakMap<Like, readonly number[]>();

/** A text that has not been embedded yet can be checked, but not run. */
export function planLike(planning: Planning, step: Like, rows: { record: RecordDefinition; among: Condition }): Score {
  const { record } = rows;
  const { name, on, measure } = step.index;
  const vectors = findVectors(planning.schema, record, on);
  if (!vectors) throw new GadwallError(`${record.name} has no vectors at ${on}. Make the selection again.`);
  const searched = { record, index: { ...vectors, name, measure } };
  const given = embeddings.get(step) ?? step.query;
  const query = (typeof given === 'string' ? planText : planVector)(planning, searched, given);
  return { name: step.as, term: planSearch(planning, { ...searched, among: rows.among, query, n: step.n }) };
}

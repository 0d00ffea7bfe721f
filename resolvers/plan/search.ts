import { TEXT } from '../../schema/attribute-type.js';
import { GadwallError, requestError } from '../../schema/errors.js';
import type { RecordDefinition } from '../../schema/record.js';
import { parseScalar, parseValue } from '../../schema/values/parse.js';
import type { VectorIndex } from '../../schema/vector-index.js';
import { and, not } from './conditions.js';
import { ordering } from './orderings.js';
import type { Condition, Ordering, Parameter, SimilarityTerm } from './plan.js';
import type { ParameterRule, Planning } from './planning.js';
import { planCount } from './row-sets.js';

export const DEFAULT_N = 10;

export interface Search {
  readonly record: RecordDefinition;
  readonly index: VectorIndex;
  readonly query: { readonly vector: unknown } | { readonly text: unknown };
  readonly n: unknown;
  /** The rows to search among. */
  readonly among: Condition;
}

/** The score of the `n` nearest rows. Only the rows and vectors that the caller may see are ranked. */
export function planSearch(planning: Planning, search: Search): SimilarityTerm {
  const { record, index, n, among } = search;
  const { relation, attribute, measure } = index;
  if (relation) planning.follow(relation);
  const most = planning.grant(record, 'select').limit;
  return {
    kind: 'similarity',
    record,
    vectors: { relation, attribute },
    measure,
    query: planQuery(planning, search),
    among: and([planning.reach(record), among]),
    page: { limit: planCount(planning, { name: 'n', input: n ?? DEFAULT_N, most }) },
  };
}

export function isFound(term: SimilarityTerm): Condition {
  return not({ kind: 'isNull', term });
}

export function bestFirst(term: SimilarityTerm): Ordering {
  return ordering(term, 'desc_nulls_last');
}

function planQuery(planning: Planning, { record, index, query }: Search): Parameter {
  const { type } = index.attribute;
  const label = `The query for ${record.name}.${index.name}`;
  const rule: ParameterRule = { label, type, parse: (vector) => parseValue(type, vector) };
  if ('vector' in query) return planning.parameter(query.vector, rule);
  const { embed } = index;
  if (!embed) {
    throw requestError(
      'validation-failed',
      `The index ${record.name}.${index.name} has no model to embed text. Search with a vector, or give it a model in vectorIndexes.`,
    );
  }
  const text = planning.parameter(query.text, { label, type: TEXT, parse: checkText });
  return planning.awaited(text, rule, (given) => embed(String(given)));
}

/** Some encoders fail on an empty text, and no ranking for one means anything. */
function checkText(value: unknown): string {
  const text = parseScalar(TEXT, value);
  if (text.trim() === '') throw new GadwallError('expected some text to search for, but it is empty.');
  return text;
}

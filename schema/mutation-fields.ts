import { Namespace } from './names.js';
import type { Attribute, RecordDefinition } from './record.js';

/** The mutations of a record, with `%` for its name. Those that say `by_pk` need a key. */
const MUTATIONS = [
  'insert_%',
  'update_%',
  'delete_%',
  'insert_%_one',
  'update_%_by_pk',
  'update_%_many',
  'delete_%_by_pk',
] as const;

type MutationForm = (typeof MUTATIONS)[number];

/** What a name means at the root of a mutation. */
export interface MutationField {
  readonly form: MutationForm;
  readonly record: RecordDefinition;
}

/** The plain forms are named first, so `insert_a_one` belongs to a record called `a_one` if there is one. */
export function nameMutationFields(records: readonly RecordDefinition[]): ReadonlyMap<string, MutationField> {
  const names = new Namespace();
  const named = MUTATIONS.flatMap((form) =>
    records
      .filter(({ key }) => key.length > 0 || !form.endsWith('by_pk'))
      .map((record): [string, MutationField] => [names.claim(form.replace('%', record.name)), { form, record }]),
  );
  const places = new Map(records.map((record, index) => [record, index]));
  return new Map(named.sort(([, left], [, right]) => (places.get(left.record) ?? 0) - (places.get(right.record) ?? 0)));
}

/** The key and the uniques of a record, under the names that PostgreSQL would give them. */
export function constraintsOf(record: RecordDefinition): ReadonlyMap<string, readonly Attribute[]> {
  const names = new Namespace();
  const uniques = record.uniques.map(
    (set) => [`${record.name}_${set.map(({ name }) => name).join('_')}_key`, set] as const,
  );
  const all = record.key.length > 0 ? [[`${record.name}_pkey`, record.key] as const, ...uniques] : uniques;
  return new Map(all.map(([name, set]) => [names.claim(name), set]));
}

/** An input type must have a member. This is the one of an insert that leaves a role nothing to give. */
export const NO_VALUES = '_PLACEHOLDER';

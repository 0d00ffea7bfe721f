import { named, type Row, relatedRows, type Table } from '../model.js';
import { type Input, nest } from '../operation.js';
import { aggregate, callsIn, type Typed } from './aggregates.js';
import { compareResults } from './estimates.js';
import { filterRows } from './filters.js';

export interface SortKey extends Typed {
  direction: string;
}

/** Sorts by keys that are worked out once for each item. Items that tie keep their order. */
export function sortBy<Item>(items: Item[], keysOf: (item: Item) => SortKey[]): Item[] {
  const compare = (lefts: SortKey[], rights: SortKey[]) => {
    for (const [index, { type, value, direction }] of lefts.entries()) {
      const other = rights[index].value;
      const descending = direction.startsWith('desc');
      const nullsFirst = direction.endsWith('_first') || direction === 'desc';
      const reversed = value === null || other === null ? nullsFirst : descending;
      const order = compareResults(type, value, other);
      if (order !== 0) return reversed ? -order : order;
    }
    return 0;
  };
  const keyed = items.map((item) => ({ item, keys: keysOf(item) }));
  return keyed.sort((left, right) => compare(left.keys, right.keys)).map(({ item }) => item);
}

export function sortRows(table: Table, rows: Row[], orderBy: Input[] = []): Row[] {
  const terms = [...orderBy, ...table.key.map((name) => nest([name], 'asc'))];
  return sortBy(rows, (row) => terms.flatMap((term) => keysOfRow(table, row, term)));
}

export function keysOfAggregates(table: Table, rows: Row[], term: Input): SortKey[] {
  return Object.entries(term)
    .flatMap(([name, input]) => callsIn(name, input))
    .map(([call, direction]) => ({ ...aggregate(table, rows, call), direction }));
}

/** Everything beyond a missing row is null, counts too. */
export function keysOfRow(table: Table, row: Row | undefined, term: Input): SortKey[] {
  return Object.entries<Input>(term).flatMap(([name, input]) => {
    if (typeof input === 'string') {
      return [{ type: named(table.attributes, name).type, value: row ? row[name] : null, direction: input }];
    }
    const relation = named(table.relations, name.replace(/_aggregate$/, ''));
    const related = row ? relatedRows(row, relation) : [];
    if (!relation.many) return keysOfRow(relation.target, related[0], input);
    return keysOfAggregates(relation.target, related, input).map((key) => (row ? key : { ...key, value: null }));
  });
}

export function page<Item>(items: Item[], { limit, offset }: Input): Item[] {
  return items.slice(offset ?? 0).slice(0, limit ?? undefined);
}

export function listRows(table: Table, rows: Row[], args: Input): Row[] {
  const distinctOn: string[] = args.distinct_on ?? [];
  const orderBy = args.order_by ?? distinctOn.map((name) => nest([name], 'asc'));
  const sorted = sortRows(table, filterRows(table, rows, args.where), orderBy);
  const identities = sorted.map((row) => JSON.stringify(distinctOn.map((name) => row[name])));
  const isKept = (_row: Row, index: number) =>
    distinctOn.length === 0 || identities.indexOf(identities[index]) === index;
  return page(sorted.filter(isKept), args);
}

import type { Row, Table } from '../model.js';
import type { Input } from '../operation.js';
import { aggregate, callsIn } from './aggregates.js';
import { truncate } from './calendar.js';
import { filterRows, holds } from './filters.js';
import { keysOfAggregates, keysOfRow, page, type SortKey, sortBy } from './lists.js';
import { all, satisfies } from './operators.js';

export interface Group {
  /** By path, such as `Customer.Country`. */
  key: Map<string, SortKey>;
  rows: Row[];
}

export function groupRows(table: Table, rows: Row[], args: Input): Group[] {
  const groups = new Map<string, Group>();
  for (const row of filterRows(table, rows, args.where)) {
    const key = new Map<string, SortKey>(
      args.by.map((term: Input) => {
        const [{ type, value }] = keysOfRow(table, row, term);
        const { path, leaf: unit } = unnest(term);
        const isWhole = unit === 'value' || value === null;
        const start = isWhole
          ? value
          : truncate(String(value), { kind: type.kind, unit, zone: args.timezone ?? 'UTC' });
        return [path, { type, value: start, direction: 'asc' }];
      }),
    );
    const identity = JSON.stringify([...key.values()]);
    groups.set(identity, { key, rows: [...(groups.get(identity)?.rows ?? []), row] });
  }

  const kept = [...groups.values()].filter((group) =>
    holds(args.having ?? {}, (name, input) =>
      all(callsIn(name, input).map(([call, leaf]) => satisfies(aggregate(table, group.rows, call), leaf))),
    ),
  );
  const keysOf = (group: Group, term: Input) => {
    if (term.aggregate) return keysOfAggregates(table, group.rows, term.aggregate);
    const { path, leaf } = unnest(term.key);
    return { ...group.key.get(path), direction: leaf };
  };
  const sorted = sortBy(kept, (group) => [
    ...(args.order_by ?? []).flatMap((term: Input) => keysOf(group, term)),
    ...group.key.values(),
  ]);
  return page(sorted, args);
}

function unnest(term: Input): { path: string; leaf: string } {
  const [[name, inner]] = Object.entries(term);
  if (typeof inner === 'string') return { path: name, leaf: inner };
  const { path, leaf } = unnest(inner);
  return { path: `${name}.${path}`, leaf };
}

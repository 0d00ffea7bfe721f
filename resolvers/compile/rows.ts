import type { RecordDefinition } from '../../schema/record.js';
import { identifiesRow } from '../../schema/record.js';
import { clauses, identifier, join, listed, type Sql, sql } from '../../store/sql.js';
import { conjunctsOf } from '../plan/conditions.js';
import type { Ordering, RowSet, Term } from '../plan/plan.js';
import { isPaged } from '../plan/row-sets.js';
import { typeOf } from '../plan/terms.js';
import { type Compilation, extraColumn } from './compilation.js';
import { compileWhere } from './conditions.js';
import { isOnOwnRow } from './key-operands.js';
import { columnsOf, equal, Scope } from './scope.js';
import { carryOrder, firstOfEach, paged, SLOT, type SortValue, type Stage, valueColumn } from './stages.js';

export interface Keys {
  /** Whether the statement answers a list of keys, or just one. */
  readonly manyKeys: boolean;
}

interface Match {
  readonly scope: Scope;
  readonly slot: Sql;
  readonly where: Sql;
}

/** The rows that match the keys and pass the filter. Many keys are a table to join, so the engine pairs them with rows. */
export function matchRows(compilation: Compilation, rows: RowSet, { manyKeys }: Keys): Match {
  const scope = new Scope(compilation, rows);
  const matched = [...scope.backReference, ...scope.columns(rows.equalities.map(({ attribute }) => attribute))];
  const { dialect, keyOperands } = compilation;
  const parts = [...(rows.relation?.from ?? []), ...rows.equalities.map(({ operand }) => operand), ...keyOperands];
  const keys = parts.map(({ type }, index) => compilation.key(index, type, { list: manyKeys }));
  const useOperands = (values: readonly Sql[]): void =>
    keyOperands.forEach(
      (operand, index) => void scope.operands.set(operand, values[matched.length + index] ?? sql`NULL`),
    );
  const where = (conditions: readonly Sql[]): Sql => listed(sql`WHERE`, conditions, sql` AND `);
  if (!manyKeys) {
    useOperands(keys);
    return { scope, slot: sql`1`, where: where([...equal(matched, keys), ...compileWhere(scope, rows.filter)]) };
  }

  const table = compilation.alias();
  const [names, position] = [keys.map((_, index) => extraColumn('key', index)), extraColumn('position')];
  const [values, slot] = [names.map((name) => sql`${table}.${name}`), sql`${table}.${position}`];
  scope.join(sql`${dialect.tableOfLists(keys)} AS ${table}(${join([...names, position])})`, equal(matched, values));
  useOperands(values);
  const conditions = conjunctsOf(rows.filter).flatMap((conjunct) =>
    compileWhere(scope, conjunct).map((test) => (isOnOwnRow(conjunct) ? dialect.afterJoin(test, slot) : test)),
  );
  return { scope, slot, where: where(conditions) };
}

/** The matching rows with all their columns and any `values`, after `distinct_on` and paging. */
export function selectRows(
  compilation: Compilation,
  rows: RowSet,
  options: Keys & { values?: readonly Term[] },
): Stage {
  const { scope, slot, where } = matchRows(compilation, rows, options);
  const stored = compilation.sourceOf(rows.record).storedOrder.map((column) => ({
    value: sql`${scope.root}.${identifier(column)}`,
    descending: false,
    nullsFirst: false,
  }));
  const { columns, order } = carryOrder(rows.order ? [...sortValues(scope, rows.order), ...stored] : []);
  const values = (options.values ?? []).map((term, index) => sql`${scope.term(term)} AS ${valueColumn(index)}`);
  const operands = [...scope.operands.values()].map(
    (value, index) => sql`${value} AS ${extraColumn('operand', index)}`,
  );
  const select = clauses(
    sql`SELECT ${join([sql`${scope.root}.*`, sql`${slot} AS ${SLOT}`, ...values, ...operands, ...columns])}`,
    scope.from(),
    where,
  );
  const distinct = firstOfEach(
    compilation,
    { select, order },
    rows.distinctOn.map(({ column }) => identifier(column)),
  );
  return paged(compilation, distinct, { page: rows.page, manyKeys: options.manyKeys });
}

/** A scope whose rows are those that `selectRows` gives. */
export function scopeOver(compilation: Compilation, record: RecordDefinition, select: Sql): Scope {
  return withOperands(new Scope(compilation, { record }, sql`(${select})`));
}

/** The same, but only the keys are taken from `select`. The engine then leaves its other columns unread. */
export function scopeByKeys(compilation: Compilation, record: RecordDefinition, select: Sql): Scope {
  const scope = new Scope(compilation, { record });
  const page = compilation.alias();
  scope.join(sql`(${select}) AS ${page}`, equal(scope.columns(record.key), columnsOf(page, record.key)));
  return withOperands(scope);
}

function withOperands(scope: Scope): Scope {
  scope.compilation.keyOperands.forEach(
    (operand, index) => void scope.operands.set(operand, extraColumn('operand', index)),
  );
  return scope;
}

export function narrowRows(compilation: Compilation, rows: RowSet, options: Keys): Match {
  const scope = scopeOver(compilation, rows.record, selectRows(compilation, rows, options).select);
  return { scope, slot: options.manyKeys ? sql`${scope.root}.${SLOT}` : sql`1`, where: clauses() };
}

export function isNarrowed({ distinctOn, page }: RowSet): boolean {
  return distinctOn.length > 0 || isPaged(page);
}

/** Then there is nothing to sort or to cut, which saves a good part of what a small statement costs. */
export function isOneRowPerKey(rows: RowSet): boolean {
  if (isNarrowed(rows)) return false;
  return (
    (!rows.order && rows.relation?.cardinality !== 'many') ||
    identifiesRow(
      rows.record,
      rows.equalities.map(({ attribute }) => attribute),
    )
  );
}

export function sortValues(scope: Scope, order: readonly Ordering[]): SortValue[] {
  return order.map(({ term, descending, nullsFirst }) => ({
    value: scope.compilation.dialect.ordered(scope.term(term), typeOf(term)),
    descending,
    nullsFirst,
  }));
}

import { INT } from '../../schema/attribute-type.js';
import { identifiesRow } from '../../schema/record.js';
import type { TypedValue } from '../../store/dialect.js';
import { clauses, identifier, join, listed, type Sql, sql, type Template } from '../../store/sql.js';
import type { RecordSource } from '../../store/store.js';
import { and } from '../plan/conditions.js';
import type { Condition, Ordering, Query, RowSet, RowsQuery, SummaryQuery, Term } from '../plan/plan.js';
import { isPaged } from '../plan/row-sets.js';
import { attributeTerm, typeOf } from '../plan/terms.js';
import { Compilation, extraColumn, type Hole, type Target } from './compilation.js';
import { compileWhere } from './conditions.js';
import { equal, Scope } from './scope.js';
import { capped, carryOrder, firstOfEach, paged, SLOT, type SortValue, type Stage } from './stages.js';

export interface CompiledQuery {
  /** Each row of its result is a JSON array: its cells, and then the number of the key that it answers, from 1. */
  readonly template: Template;
  readonly holes: ReadonlyMap<string, Hole>;
  readonly sources: ReadonlySet<RecordSource>;
}

export interface CompileOptions {
  /** Whether the statement answers a list of keys, or just one. */
  readonly manyKeys: boolean;
  /** The statement stops after this many rows. */
  readonly mostRows: number;
}

/** Writes the one statement of a query. Its text does not depend on the number of keys, nor on any value. */
export function compileQuery(target: Target, query: Query, options: CompileOptions): CompiledQuery {
  const compilation = new Compilation(target);
  const select =
    query.kind === 'rows' ? compileRows(compilation, query, options) : compileSummary(compilation, query, options);
  return {
    template: select.render(target.dialect.columns.name),
    holes: compilation.holes,
    sources: compilation.sources,
  };
}

/** The page is cut first, so that only its rows are joined to their to-one relations and encoded. */
function compileRows(compilation: Compilation, { rows, columns }: RowsQuery, options: CompileOptions): Sql {
  const encode = (scope: Scope, slot: Sql): Sql =>
    selectRow(
      compilation,
      slot,
      columns.map((term) => ({ value: scope.term(term), type: typeOf(term) })),
    );

  if (isOneRowPerKey(rows)) {
    const { scope, slot, where } = matchRows(compilation, rows, options);
    return clauses(encode(scope, slot), scope.from(), where);
  }
  // Scores are carried along, as finding them again would take a second scan.
  const values = columns.filter(({ kind }) => kind === 'similarity');
  const { select, order } = capped(
    compilation,
    selectRows(compilation, rows, { ...options, values }),
    options.mostRows,
  );
  const scope = new Scope(compilation, { record: rows.record }, sql`(${select})`);
  values.forEach((term, index) => void scope.know(term, sql`${scope.root}.${valueColumn(index)}`));
  return clauses(encode(scope, SLOT), scope.from(), listed(sql`ORDER BY`, order));
}

/**
 * Writes a query for one request as a table, to be read by more SQL and not by the gateway. Its columns are
 * `valueColumn`s, and the query's values are bound.
 */
export function compileTable(compilation: Compilation, query: Query): Stage {
  const { equalities, filter } = query.rows;
  const compared = equalities.map(
    ({ attribute, operand }): Condition => ({
      kind: 'compare',
      term: attributeTerm(attribute),
      comparator: 'eq',
      operand,
    }),
  );
  const rows = { ...query.rows, equalities: [], filter: and([...compared, filter]) };
  const options = { manyKeys: false };
  return query.kind === 'rows'
    ? selectRows(compilation, rows, { ...options, values: query.columns })
    : selectGroups(compilation, { ...query, rows }, options);
}

export function valueColumn(index: number): Sql {
  return extraColumn('value', index);
}

function compileSummary(compilation: Compilation, query: SummaryQuery, options: CompileOptions): Sql {
  const groups = selectGroups(compilation, query, options);
  const result = query.groupBy.length > 0 ? capped(compilation, groups, options.mostRows) : groups;
  const cells = query.columns.map((term, index) => ({ value: valueColumn(index), type: typeOf(term) }));
  return clauses(
    selectRow(compilation, SLOT, cells),
    sql`FROM (${result.select}) AS ${compilation.alias()}`,
    listed(sql`ORDER BY`, groups.order),
  );
}

type Keys = Pick<CompileOptions, 'manyKeys'>;

function selectGroups(compilation: Compilation, query: SummaryQuery, options: Keys): Stage {
  const { rows, groupBy, columns, page } = query;
  const { scope, slot, where } = isNarrowed(rows)
    ? narrowRows(compilation, rows, options)
    : matchRows(compilation, rows, options);
  const { columns: sortColumns, order } = carryOrder(sortValues(scope, query.order));
  const values = columns.map((term, index) => sql`${scope.term(term)} AS ${valueColumn(index)}`);
  const keys = [...(options.manyKeys ? [slot] : []), ...groupBy.map((term) => scope.term(term))];
  const having = listed(sql`HAVING`, compileWhere(scope, query.having), sql` AND `);
  const select = clauses(
    sql`SELECT ${join([sql`${slot} AS ${SLOT}`, ...values, ...sortColumns])}`,
    scope.from(),
    where,
    listed(sql`GROUP BY`, keys),
    having,
  );

  return paged(compilation, { select, order }, { page, manyKeys: options.manyKeys });
}

interface Match {
  readonly scope: Scope;
  readonly slot: Sql;
  readonly where: Sql;
}

/** The rows that match the keys and pass the filter. Many keys are a table to join, so the engine pairs them with rows. */
function matchRows(compilation: Compilation, rows: RowSet, { manyKeys }: Keys): Match {
  const scope = new Scope(compilation, rows);
  const matched = [...scope.backReference, ...scope.columns(rows.equalities.map(({ attribute }) => attribute))];
  const types = [...(rows.relation?.from ?? []), ...rows.equalities.map(({ operand }) => operand)].map(
    ({ type }) => type,
  );
  const keys = types.map((type, index) => compilation.key(index, type, { list: manyKeys }));
  const filtered = (conditions: readonly Sql[]): Sql =>
    listed(sql`WHERE`, [...conditions, ...compileWhere(scope, rows.filter)], sql` AND `);
  if (!manyKeys) return { scope, slot: sql`1`, where: filtered(equal(matched, keys)) };

  const table = compilation.alias();
  const [names, position] = [keys.map((_, index) => extraColumn('key', index)), extraColumn('position')];
  scope.join(
    sql`${compilation.dialect.tableOfLists(keys)} AS ${table}(${join([...names, position])})`,
    equal(
      matched,
      names.map((name) => sql`${table}.${name}`),
    ),
  );
  return { scope, slot: sql`${table}.${position}`, where: filtered([]) };
}

/** The matching rows with all their columns and any `values`, after `distinct_on` and paging. */
function selectRows(compilation: Compilation, rows: RowSet, options: Keys & { values?: readonly Term[] }): Stage {
  const { scope, slot, where } = matchRows(compilation, rows, options);
  const stored = compilation.sourceOf(rows.record).storedOrder.map((column) => ({
    value: sql`${scope.root}.${identifier(column)}`,
    descending: false,
    nullsFirst: false,
  }));
  const { columns, order } = carryOrder(rows.order ? [...sortValues(scope, rows.order), ...stored] : []);
  const values = (options.values ?? []).map((term, index) => sql`${scope.term(term)} AS ${valueColumn(index)}`);
  const select = clauses(
    sql`SELECT ${join([sql`${scope.root}.*`, sql`${slot} AS ${SLOT}`, ...values, ...columns])}`,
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

function narrowRows(compilation: Compilation, rows: RowSet, options: Keys): Match {
  const scope = new Scope(
    compilation,
    { record: rows.record },
    sql`(${selectRows(compilation, rows, options).select})`,
  );
  return { scope, slot: options.manyKeys ? sql`${scope.root}.${SLOT}` : sql`1`, where: clauses() };
}

function isNarrowed({ distinctOn, page }: RowSet): boolean {
  return distinctOn.length > 0 || isPaged(page);
}

/** Then there is nothing to sort or to cut, which saves a good part of what a small statement costs. */
function isOneRowPerKey(rows: RowSet): boolean {
  if (isNarrowed(rows)) return false;
  return (
    (!rows.order && rows.relation?.cardinality !== 'many') ||
    identifiesRow(
      rows.record,
      rows.equalities.map(({ attribute }) => attribute),
    )
  );
}

function sortValues(scope: Scope, order: readonly Ordering[]): SortValue[] {
  return order.map(({ term, descending, nullsFirst }) => ({
    value: scope.compilation.dialect.ordered(scope.term(term), typeOf(term)),
    descending,
    nullsFirst,
  }));
}

function selectRow({ dialect }: Compilation, slot: Sql, cells: readonly TypedValue[]): Sql {
  return sql`SELECT ${dialect.encodeRow([...cells, { value: slot, type: INT }])}`;
}

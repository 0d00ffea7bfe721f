import type { Attribute, RecordDefinition } from '../../schema/record.js';
import { clauses, identifier, join, listed, literal, type Sql, sql } from '../../store/sql.js';
import type { Claim } from '../../store/tables/claims.js';
import type { Assigned } from '../../store/writable-table.js';
import { extraColumn } from '../compile/compilation.js';
import { compileWhere } from '../compile/conditions.js';
import { Scope } from '../compile/scope.js';
import type { Condition } from '../plan/plan.js';
import type { Assignment, Update } from '../plan/write.js';
import { claimsOf, identityColumns, missingValue, noneIn, previousColumn } from './integrity.js';
import { isGenerated } from './new-rows.js';
import { checkUpdated } from './permissions.js';
import type { Returning, Writing, Written } from './writing.js';

interface RowsToUpdate {
  readonly record: RecordDefinition;
  /** With `where`, the rows. */
  readonly scope: Scope;
  readonly where: readonly Sql[];
  /** The new values, in terms of `scope`. */
  readonly assigned: Assigned;
  /** The assigned attributes that are known not to become null. */
  readonly present?: readonly Attribute[];
  /** What the role asks of the rows afterwards. */
  readonly check?: Condition;
  readonly returning: Returning;
  /** The order to give rows back in. By default, that of their keys before the update. */
  readonly order?: readonly Sql[];
  readonly mostRows?: number;
}

export async function runUpdate(
  writing: Writing,
  { record, filter, assignments }: Update,
  returning: Returning,
): Promise<Written> {
  if (assignments.length === 0) return { count: 0, rows: [] };
  const scope = new Scope(writing.compilation, { record });
  return updateRows(writing, {
    record,
    scope,
    where: compileWhere(scope, filter),
    assigned: assignments.map((assignment) => ({
      attribute: assignment.attribute,
      value: newValue(writing, scope, assignment),
    })),
    present: assignments.filter((one) => one.kind !== 'set' || one.value !== null).map(({ attribute }) => attribute),
    check: writing.guard.checks.update.get(record),
    returning,
  });
}

/** The rows to give back are worked out first, as the filter may no longer find them afterwards. */
export async function updateRows(writing: Writing, update: RowsToUpdate): Promise<Written> {
  const { record, scope, where, assigned, present = [], returning, mostRows = writing.mostRows } = update;
  const table = writing.tableOf(record);
  const own = (column: string): Sql => sql`${scope.root}.${identifier(column)}`;
  const identity = identityColumns(table.identity);
  const order = (update.order ?? table.identity.map(own)).map((value, index) => ({
    value,
    column: extraColumn('sort', index),
  }));
  const sortColumns = order.map(({ column }) => column);

  const rows = (attributes: readonly Attribute[]): Sql => {
    const columns = [
      ...table.identity.map((column, index) => sql`${own(column)} AS ${extraColumn('identity', index)}`),
      ...order.map(({ value, column }) => sql`${value} AS ${column}`),
      ...[...new Set(attributes)].flatMap((attribute) => [
        sql`${assigned.find((one) => one.attribute === attribute)?.value ?? own(attribute.column)} AS ${identifier(attribute.column)}`,
        sql`${own(attribute.column)} AS ${previousColumn(record, attribute)}`,
      ]),
    ];
    return sql`(${clauses(sql`SELECT ${join(columns)}`, scope.from(), listed(sql`WHERE`, where, sql` AND `))})`;
  };

  const attributes = assigned.map(({ attribute }) => attribute);
  const targets = { rows: rows(attributes), identity };
  const values = attributes.map((attribute) => ({ attribute, value: identifier(attribute.column) }));
  const { check } = update;
  if (check) await checkUpdated(writing, record, { rows: table.preview(targets, values, []), check });
  const mayEmpty = attributes.filter((attribute) => !attribute.nullable && !present.includes(attribute));
  await writing.check([
    ...mayEmpty.map((attribute) => staysPresent(writing, rows([attribute]), attribute)),
    ...claimsOf(writing, { record, assigned: attributes, replaces: true, rows }),
  ]);

  const readBack = (wanted: readonly Attribute[]): Sql => {
    const isStored = wanted.every((attribute) => table.attributes.includes(attribute));
    const after =
      isStored && !attributes.some(({ type }) => type.kind === 'json')
        ? rows(wanted)
        : table.preview(targets, values, sortColumns);
    const alias = writing.compilation.alias();
    return sql`SELECT ${writing.encode(alias, wanted)} FROM ${after} AS ${alias} ORDER BY ${join(sortColumns)} LIMIT ${literal(mostRows)}`;
  };
  const returned = returning ? await writing.select(readBack(returning)) : [];
  if (returning && returned.length === 0) return { count: 0, rows: [] };

  const count = await writing.change(table, async () => {
    if (!attributes.some(isGenerated)) return table.update(writing.connection, targets, values);
    await table.keys.retire(writing.connection);
    return table.update(writing.connection, targets, values).finally(() => table.keys.forget());
  });
  return { count, rows: returned };
}

function newValue(writing: Writing, scope: Scope, assignment: Assignment): Sql {
  const { dialect } = writing.compilation;
  const { column, type } = assignment.attribute;
  const current = sql`${scope.root}.${identifier(column)}`;
  if (assignment.kind === 'editJson') return dialect.editJson(current, assignment.edit);
  const operand = writing.value(type, assignment.value);
  return assignment.kind === 'set' ? operand : sql`CAST(${current} + ${operand} AS ${dialect.typeName(type)})`;
}

function staysPresent(writing: Writing, rows: Sql, attribute: Attribute): Claim {
  const emptied = sql`SELECT * FROM ${rows} AS ${writing.compilation.alias()} WHERE ${identifier(attribute.column)} IS NULL`;
  return noneIn(writing, emptied, { attributes: [], explain: () => missingValue(attribute) });
}

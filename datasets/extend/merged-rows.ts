import { extraColumn } from '../../resolvers/compile/compilation.js';
import { columnsOf } from '../../resolvers/compile/scope.js';
import { identityColumns } from '../../resolvers/write/integrity.js';
import { defaultOf, isGenerated, POSITION } from '../../resolvers/write/new-rows.js';
import type { Writing } from '../../resolvers/write/writing.js';
import { isInteger } from '../../schema/attribute-type.js';
import type { Attribute, RecordDefinition } from '../../schema/record.js';
import type { Relation } from '../../schema/relation.js';
import { allOf, anyOf, identifier, join, type Sql, sql } from '../../store/sql.js';

/** Rows that are about to be stored in a record: a table with its columns, `IS_NEW` and a `POSITION`. */
export interface MergedRows {
  readonly record: RecordDefinition;
  readonly merged: Sql;
}

export const IS_NEW = extraColumn('new');
const MERGED = identifier('merged');

export async function countMerged({ connection }: Writing, { merged }: MergedRows, condition: Sql): Promise<number> {
  return Number(
    await connection.texts(sql`SELECT CAST(count(*) AS VARCHAR) FROM ${merged} AS ${MERGED} WHERE ${condition}`),
  );
}

/** Gives new rows their generated values, and the defaults of what they lack or may not leave null. */
export async function fillIn(
  writing: Writing,
  { record, merged }: MergedRows,
  attributes: readonly Attribute[],
): Promise<void> {
  for (const attribute of attributes) {
    const column = identifier(attribute.column);
    const isLacking = sql`${IS_NEW} AND ${column} IS NULL`;
    if (!isGenerated(attribute) || !isInteger(attribute.type)) {
      const value = isGenerated(attribute) ? sql`gen_random_uuid()` : defaultOf(writing, record, attribute);
      if (value) await writing.connection.run(sql`UPDATE ${merged} SET ${column} = ${value} WHERE ${isLacking}`);
      continue;
    }
    const [floor = '0'] = await writing.connection.texts(
      sql`SELECT CAST(coalesce(max(${column}), 0) AS VARCHAR) FROM ${merged}`,
    );
    const { keys } = writing.tableOf(record);
    const drawn = await keys.drawn?.(writing.connection, attribute);
    if (drawn) {
      const isNeeded = (await countMerged(writing, { record, merged }, isLacking)) > 0;
      const [first] = await keys.next(writing.connection, { attribute, count: Number(isNeeded), floor: BigInt(floor) });
      if (first === undefined) continue;
      await writing.connection.run(sql`
        UPDATE ${merged} AS ${MERGED} SET ${column} = counted.value FROM (
          SELECT place, CASE WHEN number = 1 THEN ${writing.value(attribute.type, first)} ELSE ${drawn} END AS value FROM (
            SELECT ${POSITION} AS place, row_number() OVER (ORDER BY ${POSITION}) AS number FROM ${merged} WHERE ${isLacking}
          ) AS lacking ORDER BY place) AS counted
        WHERE ${MERGED}.${POSITION} = counted.place`);
      continue;
    }
    const [first = '1'] = await keys.next(writing.connection, { attribute, count: 1, floor: BigInt(floor) });
    await writing.connection.run(sql`
        UPDATE ${merged} AS ${MERGED} SET ${column} = ${writing.value(attribute.type, first)} + counted.number - 1
        FROM (SELECT ${POSITION} AS place, row_number() OVER (ORDER BY ${POSITION}) AS number FROM ${merged} WHERE ${isLacking}) AS counted
        WHERE ${MERGED}.${POSITION} = counted.place`);
  }
}

/** Inserts the new rows, and sets the `changed` attributes of the others. */
export async function storeMerged(writing: Writing, rows: MergedRows, changed: readonly Attribute[]): Promise<void> {
  const { record, merged } = rows;
  const table = writing.tableOf(record);
  const rest = table.checksSelfReferences ? await insertByLevel(writing, rows) : IS_NEW;
  // Updating first frees unique values for the new rows.
  if (changed.length > 0) {
    const keys = record.key.map(({ column }, place) => sql`${identifier(column)} AS ${extraColumn('identity', place)}`);
    await table.update(
      writing.connection,
      {
        rows: sql`(SELECT *, ${join(keys)} FROM ${merged} WHERE NOT ${IS_NEW})`,
        identity: identityColumns(table.identity),
      },
      changed.map((attribute) => ({ attribute, value: identifier(attribute.column) })),
    );
  }
  await insertWhere(writing, rows, rest);
  table.keys.forget();
}

/** Inserts the new rows whose parents are stored, until there are none. Gives the condition that the others meet. */
async function insertByLevel(writing: Writing, rows: MergedRows): Promise<Sql> {
  const { record } = rows;
  const stored = { child: MERGED, parents: writing.store.sourceOf(record).from };
  const loops = writing.store.schema.references.filter(({ child, parent }) => child === record && parent === record);
  if (loops.length === 0 || record.key.length === 0) return IS_NEW;
  const isPending = allOf([IS_NEW, leadsNowhere({ from: record.key, to: record.key }, stored)]);
  const waits = anyOf(loops.map(({ by, references }) => leadsNowhere({ from: by, to: references }, stored)));
  for (let count = 1; count > 0; ) count = await insertWhere(writing, rows, sql`${isPending} AND NOT ${waits}`);
  return isPending;
}

async function insertWhere(writing: Writing, rows: MergedRows, condition: Sql): Promise<number> {
  const table = writing.tableOf(rows.record);
  const count = await countMerged(writing, rows, condition);
  const source = sql`(SELECT * FROM ${rows.merged} AS ${MERGED} WHERE ${condition} ORDER BY ${POSITION})`;
  if (count > 0)
    await table.insert(writing.connection, { rows: source, attributes: table.attributes, count, returning: [] });
  return count;
}

/** Whether the row `child` holds a whole reference that no row of `parents` has. */
function leadsNowhere(
  { from, to }: Pick<Relation, 'from' | 'to'>,
  { child, parents }: { child: Sql; parents: Sql },
): Sql {
  const [held, keys] = [columnsOf(child, from), columnsOf(identifier('parent'), to)];
  const present = (values: readonly Sql[]): Sql => allOf(values.map((value) => sql`${value} IS NOT NULL`));
  return sql`(${present(held)} AND NOT (${join(held)}) IN (SELECT ${join(keys)} FROM ${parents} AS parent WHERE ${present(keys)}))`;
}

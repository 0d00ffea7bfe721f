import { INT } from '../../schema/attribute-type.js';
import type { RecordDefinition } from '../../schema/record.js';
import type { Reference } from '../../schema/references.js';
import { clauses, identifier, join, listed, literal, type Sql, sql } from '../../store/sql.js';
import type { Claim } from '../../store/tables/claims.js';
import { extraColumn } from '../compile/compilation.js';
import { compileWhere } from '../compile/conditions.js';
import { columnsOf, equal, Scope } from '../compile/scope.js';
import type { Delete } from '../plan/write.js';
import { identityColumns, isNotAmong, noneIn, referencesTo } from './integrity.js';
import { updateRows } from './update-rows.js';
import type { Returning, Writing, Written } from './writing.js';

/** For each record, a subquery or table of the rows to delete: their identities, and what others refer to them by. */
type Doomed = ReadonlyMap<RecordDefinition, Sql>;

interface Rows {
  readonly scope: Scope;
  readonly where: readonly Sql[];
}

const WAVE = extraColumn('wave');

/** Deletes rows, and follows the delete rules of the references to them. Only the rows that the filter finds count. */
export async function runDelete(writing: Writing, { record, filter }: Delete, returning: Returning): Promise<Written> {
  const scope = new Scope(writing.compilation, { record });
  const found = { scope, where: compileWhere(scope, filter) };
  const { identity } = writing.tableOf(record);
  const order = sql`ORDER BY ${join(identity.map((column) => sql`${scope.root}.${identifier(column)}`))} LIMIT ${literal(writing.mostRows)}`;
  const rows = returning
    ? await writing.select(clauses(select(found, [writing.encode(scope.root, returning)]), order))
    : [];
  if (returning && rows.length === 0) return { count: 0, rows };

  if (referencesTo(writing, record).every(({ onDelete }) => onDelete === 'restrict')) {
    return {
      count: await remove(writing, new Map([[record, sql`(${select(found, doomedColumns(writing, record, scope))})`]])),
      rows,
    };
  }
  // The filter may look at rows that a rule is about to change, so what it finds is noted down first.
  const count = await writing.change(writing.tableOf(record), async () => {
    const { doomed, count: matched } = await spread(writing, record, found);
    await remove(writing, doomed);
    for (const table of doomed.values()) await writing.connection.run(sql`DROP TABLE ${table}`);
    return matched;
  });
  return { count, rows };
}

/** Notes the rows in temporary tables, and then, wave by wave, those that cascades reach from them. */
async function spread(
  writing: Writing,
  first: RecordDefinition,
  found: Rows,
): Promise<{ doomed: Doomed; count: number }> {
  const { connection, compilation } = writing;
  const doomed = new Map<RecordDefinition, Sql>();
  const reached: { record: RecordDefinition; parents: Sql }[] = [];
  let waves = 0;
  const note = async (record: RecordDefinition, rows: Rows): Promise<number> => {
    const wave = waves++;
    // Rows without a key are told apart by their places, which are others in an overlay's copy of the table.
    if (record.key.length === 0) await writing.change(writing.tableOf(record), async () => 0);
    const selected = select(rows, [
      ...doomedColumns(writing, record, rows.scope),
      sql`${writing.value(INT, String(wave))} AS ${WAVE}`,
    ]);
    const table = doomed.get(record) ?? extraColumn('doomed', doomed.size);
    await connection.run(
      doomed.has(record) ? sql`INSERT INTO ${table} ${selected}` : sql`CREATE TEMPORARY TABLE ${table} AS ${selected}`,
    );
    doomed.set(record, table);
    const counted = compilation.dialect.encodeRow([{ value: sql`count(*)`, type: INT }]);
    const ofWave = sql`FROM ${table} WHERE ${WAVE} = ${writing.value(INT, String(wave))}`;
    const [[count] = []] = await writing.select(sql`SELECT ${counted} ${ofWave}`);
    if (Number(count) > 0) reached.push({ record, parents: sql`(SELECT * ${ofWave})` });
    return Number(count);
  };

  const count = await note(first, found);
  for (const { record, parents } of reached) {
    for (const reference of referencesTo(writing, record).filter(({ onDelete }) => onDelete === 'cascade')) {
      await note(reference.child, survivorsOf(writing, reference, { parents, doomed }));
    }
  }
  return { doomed, count };
}

/** Gives the number of rows of the first record. */
async function remove(writing: Writing, doomed: Doomed): Promise<number> {
  const affected = [...doomed].flatMap(([record, parents]) =>
    referencesTo(writing, record).map((reference) => ({
      reference,
      rows: survivorsOf(writing, reference, { parents, doomed }),
    })),
  );
  const under = (rule: Reference['onDelete']): typeof affected =>
    affected.filter(({ reference }) => reference.onDelete === rule);
  await writing.check(under('restrict').map(({ reference, rows }) => noneRefer(writing, reference, rows)));
  for (const { reference, rows } of under('setNull')) {
    const assigned = reference.by
      .filter(({ nullable }) => nullable)
      .map((attribute) => ({ attribute, value: writing.value(attribute.type, null) }));
    await updateRows(writing, { record: reference.child, ...rows, assigned, returning: undefined });
  }

  let count = 0;
  for (const [record, rows] of [...doomed].reverse()) {
    const table = writing.tableOf(record);
    count = await writing.change(table, async () => {
      await table.keys.retire(writing.connection);
      return table.delete(writing.connection, { rows, identity: identityColumns(table.identity) });
    });
  }
  return count;
}

/** The rows that refer to `parents` and are not to be deleted themselves. */
function survivorsOf(
  writing: Writing,
  { child, by, references }: Reference,
  { parents, doomed }: { parents: Sql; doomed: Doomed },
): Rows {
  const scope = new Scope(writing.compilation, { record: child });
  const alias = writing.compilation.alias();
  scope.join(sql`${parents} AS ${alias}`, equal(scope.columns(by), columnsOf(alias, references)));
  const noted = doomed.get(child);
  return { scope, where: noted ? [isNotAmong(writing, { record: child, table: scope.root }, noted)] : [] };
}

function noneRefer(writing: Writing, { label, child, parent, by }: Reference, rows: Rows): Claim {
  const explain = (values: string): string =>
    `A row of ${parent.name} cannot be deleted while a row of ${child.name} with ${values} refers to it. Delete or move that row first, or give ${label} an onDelete rule.`;
  return noneIn(writing, select(rows, rows.scope.columns(by)), { attributes: by, explain });
}

function doomedColumns(writing: Writing, record: RecordDefinition, scope: Scope): Sql[] {
  const identity = writing
    .tableOf(record)
    .identity.map((column, index) => sql`${scope.root}.${identifier(column)} AS ${extraColumn('identity', index)}`);
  return [
    ...identity,
    ...scope.columns([...new Set(referencesTo(writing, record).flatMap(({ references }) => references))]),
  ];
}

function select({ scope, where }: Rows, columns: readonly Sql[]): Sql {
  return clauses(sql`SELECT ${join(columns)}`, scope.from(), listed(sql`WHERE`, where, sql` AND `));
}

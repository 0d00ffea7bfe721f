import type { Schema } from '../../schema/define-schema.js';
import type { Attribute, RecordDefinition } from '../../schema/record.js';
import type { Relation } from '../../schema/relation.js';
import type { ArtifactStore } from '../artifacts/artifact-store.js';
import { Commits } from '../commits.js';
import type { Connection, Engine } from '../engine.js';
import { allOf, identifier, join, literal, type Sql, sql } from '../sql.js';
import type { RecordSource, Store } from '../store.js';
import { pathOf, sameName, type Table } from '../table.js';
import { logOf } from '../update-log.js';
import { WriteQueue } from '../write-queue.js';
import { checkClaims } from './claims.js';
import { spell } from './conversions.js';
import { claimsOf } from './record-claims.js';
import { convertedColumns, placeAttributes, recordSource } from './record-source.js';
import { writableTable } from './writable-table.js';

export interface StoreOptions {
  tableOf(record: RecordDefinition): Table;
  readonly readOnly: boolean;
  readonly artifacts: ArtifactStore;
}

/** Ties each record to its table, once the data has borne out all that the definitions say of it. */
export function createStore<S extends Schema>(
  engine: Engine,
  schema: S,
  { tableOf, ...options }: StoreOptions,
): Promise<Store & { readonly schema: S }> {
  return engine.connect(async (connection) => {
    const checked = new Map<RecordDefinition, Table>();
    for (const record of schema.records) {
      const table = tableOf(record);
      await checkClaims(connection, claimsOf(record, table));
      checked.set(record, await convertOnce(connection, record, table));
    }
    const store = uncheckedStore(engine, schema, { tableOf: (one) => checked.get(one) ?? tableOf(one), ...options });

    const dangling = new Map<Relation, number>();
    const unproven = schema.relations.filter((one) => one.holder === 'source' && !hasForeignKey(one, tableOf));
    for (const record of schema.records) {
      const relations = unproven.filter(({ source }) => source === record);
      if (relations.length === 0) continue;
      const counts = relations.map((relation, index) => countDangling(relation, index, store.sourceOf));
      for (const { index, count } of await connection.rows<Count>(join(counts, sql` UNION ALL `))) {
        const relation = relations[index];
        if (relation && count > 0) dangling.set(relation, Number(count));
      }
    }
    return { ...store, dangling };
  });
}

/** Ties each record to its table without looking at the data, which is enough to tell what the API is. */
export function uncheckedStore<S extends Schema>(
  engine: Engine,
  schema: S,
  { tableOf, readOnly, artifacts }: StoreOptions,
): Store & { readonly schema: S } {
  const sources = new Map(schema.records.map((record) => [record, recordSource(record, tableOf(record))]));
  const sourceOf = (record: RecordDefinition): RecordSource => {
    const source = sources.get(record);
    if (!source) throw new TypeError(`The record ${record.name} is not in this store.`);
    return source;
  };
  const tables = new Map(
    readOnly ? [] : schema.records.map((record) => [record, writableTable(record, tableOf(record), sourceOf(record))]),
  );
  const commits = new Commits();
  return {
    schema,
    engine,
    writable: [...tables.values()].some(Boolean),
    dangling: new Map(),
    writes: new WriteQueue(engine, commits),
    commits,
    artifacts,
    log: logOf(),
    sourceOf,
    tableOf: (record) => tables.get(record),
  };
}

/** Our own copy of a file takes the declared types now, which spares every query the conversion. */
async function convertOnce(connection: Connection, record: RecordDefinition, table: Table): Promise<Table> {
  const converted = placeAttributes(record, table).filter(({ isConverted }) => isConverted);
  if (table.kind !== 'file' || converted.length === 0) return table;
  await connection.run(
    sql`CREATE OR REPLACE TABLE ${pathOf(table)} AS SELECT ${convertedColumns(converted)} FROM ${pathOf(table)}`,
  );
  const types = new Map(converted.map(({ column, attribute }) => [column, spell(attribute.type)]));
  return { ...table, columns: table.columns.map((column) => ({ ...column, type: types.get(column) ?? column.type })) };
}

function hasForeignKey({ source, target, from, to }: Relation, tableOf: (record: RecordDefinition) => Table): boolean {
  const [child, parent] = [tableOf(source), tableOf(target)];
  const isColumn = (attribute: Attribute | undefined, name = ''): boolean =>
    attribute !== undefined && attribute.expression === undefined && sameName(attribute.column, name);
  return child.foreignKeys.some(
    ({ columns, table, references }) =>
      parent.database === child.database &&
      parent.schema === child.schema &&
      sameName(parent.name, table) &&
      columns.length === from.length &&
      from.every((held, place) =>
        columns.some((name, at) => isColumn(held, name) && isColumn(to[place], references[at])),
      ),
  );
}

interface Count {
  readonly index: number;
  readonly count: bigint;
}

function countDangling(relation: Relation, index: number, sourceOf: Store['sourceOf']): Sql {
  const held = relation.from.map(({ column }) => identifier('child', column));
  const referenced = relation.to.map(({ column }) => identifier('parent', column));
  return sql`
    SELECT ${literal(index)} AS index, count(*) AS count FROM ${sourceOf(relation.source).from} AS child
    ANTI JOIN ${sourceOf(relation.target).from} AS parent
      ON ${allOf(held.flatMap((value, place) => referenced.slice(place, place + 1).map((key) => sql`${value} = ${key}`)))}
    WHERE ${allOf(held.map((value) => sql`${value} IS NOT NULL`))}`;
}

import type { Schema } from '../../schema/define-schema.js';
import type { RecordDefinition } from '../../schema/record.js';
import { copyDatabase } from '../../store/duckdb/copy-database.js';
import { createTable, designTable } from '../../store/duckdb/create-table.js';
import { saveDatabase } from '../../store/duckdb/save.js';
import { type Connection, EngineError } from '../../store/engine.js';
import type { Destination } from '../../store/export/staging.js';
import { importTable } from '../../store/migrations/fill-table.js';
import { createIndex, referenceIndexes } from '../../store/migrations/indexes.js';
import { writeDefinitions } from '../../store/migrations/stored-definitions.js';
import { identifier, join, sql, trusted } from '../../store/sql.js';
import type { Store } from '../../store/store.js';
import { idOf, pathOf } from '../../store/table.js';
import { appendEntries, logOf, readEntries } from '../../store/update-log.js';
import type { Internals } from '../database.js';
import { withOwnTables } from '../own-tables.js';
import { partsOf, withoutSql } from './portable.js';

/** Whether a store is a layer over its engine's database, such as an overlay, and not that database itself. */
export function isLayer({ log }: Store): boolean {
  return idOf(log) !== idOf(logOf());
}

export function writeDatabase(internals: Internals, destination: Destination): Promise<void> {
  return (isLayer(internals.store) ? copyRecords : copyWhole)(internals, destination);
}

/** Copies a database as it is, and gives the data files that are served beside it tables and definitions. */
function copyWhole({ store, engine, loaded }: Internals, destination: Destination): Promise<void> {
  const schema = withOwnTables(store.schema);
  return saveDatabase(engine, {
    ...destination,
    async fill(connection, database) {
      await copyDatabase(connection, database);
      if (loaded.size === 0) return;
      for (const record of schema.records) {
        const from = loaded.get(record.name);
        if (from) await importTable(connection, record, { from, database });
      }
      await define(connection, schema, { database, owns: (name) => loaded.has(name) });
    },
  });
}

/** Makes a database with a table for each record, and with the rows that the store gives for it. */
async function copyRecords({ store, engine, findings }: Internals, destination: Destination): Promise<void> {
  const whole = new Set<string>();
  await engine.connect(async (connection) => {
    const ownNames = await connection.texts(sql`
      SELECT function_name FROM duckdb_functions() WHERE NOT internal
      UNION SELECT type_name FROM duckdb_types() WHERE NOT internal`);
    for (const record of store.schema.records) {
      if (await standsAlone(connection, record, { store, ownNames })) whole.add(record.name);
    }
  });
  const { parts, schema } = partsOf(store, findings, (data) => (whole.has(data.name) ? data : withoutSql(data)));
  await saveDatabase(engine, {
    ...destination,
    async fill(connection, database) {
      for (const { record, rows } of parts) {
        const table = designTable(record, database);
        const columns = join(table.columns.map(({ name }) => identifier(name)));
        await createTable(connection, table);
        await connection.run(sql`INSERT INTO ${pathOf(table)} SELECT ${columns} FROM (${rows.query})`);
      }
      await define(connection, schema, { database, owns: () => true });
      await appendEntries(connection, logOf(database), await readEntries(connection, store.log));
    },
  });
}

/** Whether the SQL in a definition needs only the record's stored attributes: no other column, table, macro or type. */
async function standsAlone(
  connection: Connection,
  record: RecordDefinition,
  { store, ownNames }: { store: Store; ownNames: readonly string[] },
): Promise<boolean> {
  const { attributes } = record;
  const code = attributes.map(({ expression, default: rule }) => (rule?.kind === 'sql' ? rule.expression : expression));
  const words = code.join(' ').toLowerCase().split(/\W+/);
  if (['select', 'from', 'nextval', ...ownNames].some((name) => words.includes(name.toLowerCase()))) return false;
  const stored = attributes.flatMap(({ column, expression }) => (expression === undefined ? [identifier(column)] : []));
  const computed = attributes.flatMap(({ column, expression }) =>
    expression === undefined ? [] : [sql`(${trusted(expression)}\n) AS ${identifier(column)}`],
  );
  if (computed.length === 0) return true;
  try {
    const rows = sql`SELECT ${join(stored)} FROM ${store.sourceOf(record).from}`;
    await connection.run(sql`SELECT ${join(computed)} FROM (${rows}) AS ${identifier(record.table)} LIMIT 0`);
    return true;
  } catch (error) {
    if (error instanceof EngineError && error.failure === 'statement') return false;
    throw error;
  }
}

async function define(
  connection: Connection,
  schema: Schema,
  { database, owns }: { database: string; owns(record: string): boolean },
): Promise<void> {
  for (const index of referenceIndexes(schema, { database, owns })) await createIndex(connection, index);
  await writeDefinitions(connection, database, { records: schema.records, relations: schema.definitions, adopted: [] });
}

import type { Connection } from '../engine.js';
import { bind, identifier, literal, sql } from '../sql.js';
import { DATABASE } from './databases.js';

// What Gadwall keeps in a database about it: named texts, in a SQL schema of its own, so that they commit with the
// rows and travel with the file. A database that Gadwall has had nothing to note about has no such schema.

export const OWN_SCHEMA = '_gadwall';
/** Raised whenever a release stores something that the one before would misread. */
export const FORMAT_VERSION = 1;
export const VERSION_ENTRY = 'format version';

const ENTRIES = identifier(DATABASE, OWN_SCHEMA, 'metadata');

export async function readEntry(connection: Connection, name: string): Promise<string | undefined> {
  if (!(await hasEntries(connection))) return undefined;
  const [value] = await connection.texts(sql`SELECT value FROM ${ENTRIES} WHERE name = CAST(${bind(name)} AS VARCHAR)`);
  return value;
}

/** Call this in a transaction: the first entry also makes the table, and records its format. */
export function writeEntry(connection: Connection, name: string, value: string): Promise<void> {
  return writeEntryIn(connection, DATABASE, { name, value });
}

export async function writeEntryIn(
  connection: Connection,
  database: string,
  { name, value }: { readonly name: string; readonly value: string },
): Promise<void> {
  const entries = identifier(database, OWN_SCHEMA, 'metadata');
  if (!(await hasEntries(connection, database))) {
    await connection.run(sql`CREATE SCHEMA IF NOT EXISTS ${identifier(database, OWN_SCHEMA)}`);
    await connection.run(sql`CREATE TABLE ${entries} (name VARCHAR PRIMARY KEY, value VARCHAR NOT NULL)`);
    await writeEntryIn(connection, database, { name: VERSION_ENTRY, value: String(FORMAT_VERSION) });
  }
  await connection.run(
    sql`INSERT OR REPLACE INTO ${entries} VALUES (CAST(${bind(name)} AS VARCHAR), CAST(${bind(value)} AS VARCHAR))`,
  );
}

export async function removeEntry(connection: Connection, name: string): Promise<void> {
  if (!(await hasEntries(connection))) return;
  await connection.run(sql`DELETE FROM ${ENTRIES} WHERE name = CAST(${bind(name)} AS VARCHAR)`);
}

async function hasEntries(connection: Connection, database = DATABASE): Promise<boolean> {
  const found = await connection.texts(sql`
    SELECT table_name FROM duckdb_tables()
    WHERE database_name = ${literal(database)} AND schema_name = ${literal(OWN_SCHEMA)} AND table_name = 'metadata'`);
  return found.length > 0;
}

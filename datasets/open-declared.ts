import { resolve } from 'node:path';
import type { Schema } from '../schema/define-schema.js';
import { GadwallError, listInWords, showValue } from '../schema/errors.js';
import type { RecordDefinition } from '../schema/record.js';
import { type Catalog, readCatalog } from '../store/duckdb/catalog.js';
import { createTable } from '../store/duckdb/create-table.js';
import type { Connection } from '../store/engine.js';
import { dataFileAt } from '../store/files/data-file.js';
import { loadFile } from '../store/files/load-file.js';
import { DEFAULT_SCHEMA, sameName, type Table } from '../store/table.js';
import type { Database } from './database.js';
import { openDatabase } from './open-database.js';

/** Opens the tables and files that a schema names. Without a database, records that name no file start empty. */
export function openDeclared<S extends Schema>(
  schema: S,
  { database, directory }: { readonly database?: string; readonly directory: string },
): Promise<Database<S>> {
  return openDatabase(database, async (connection) => {
    const files = new Map(schema.records.flatMap(({ name, file }) => (file ? [[name, resolve(directory, file)]] : [])));
    if (database === undefined) {
      for (const record of schema.records) if (!record.file) await createTable(connection, record);
    }
    const catalog = await readCatalog(connection);
    const tables = new Map<string, Table>();
    for (const record of schema.records) {
      const path = files.get(record.name);
      const name = `file_${tables.size + 1}`;
      tables.set(record.name, path ? await loadRecord(connection, record, { path, name }) : findTable(catalog, record));
    }
    return { schema, tables, files, reasons: new Map(), suggestions: [], unread: [], warnings: [] };
  });
}

async function loadRecord(
  connection: Connection,
  record: RecordDefinition,
  { path, name }: { readonly path: string; readonly name: string },
): Promise<Table> {
  const { table } = await loadFile(connection, await dataFileAt(path), {
    name,
    declared: (column) => record.attributes.find((attribute) => sameName(attribute.column, column.name)),
  });
  return table;
}

function findTable({ tables, brokenViews }: Catalog, record: RecordDefinition): Table {
  const isWanted = ({ schema, name }: Pick<Table, 'schema' | 'name'>): boolean =>
    sameName(schema, record.tableSchema ?? DEFAULT_SCHEMA) && sameName(name, record.table);
  const table = tables.find(isWanted);
  if (table) return table;
  const broken = brokenViews.find(isWanted);
  if (broken) throw new GadwallError(`${record.name} needs ${broken.label}, which cannot be read: ${broken.cause}`);
  const known = tables.map(({ schema, name }) => (schema === DEFAULT_SCHEMA ? name : `${schema}.${name}`));
  const wanted = record.tableSchema ? `${record.tableSchema}.${record.table}` : record.table;
  throw new GadwallError(
    `${record.name} needs the table ${showValue(wanted)}, but the database has ${listInWords(known)}. ` +
      'Name the right one with the options table and tableSchema.',
  );
}

import { stat } from 'node:fs/promises';
import { basename } from 'node:path';
import { GadwallError, listInWords, showValue } from '../schema/errors.js';
import type { AttributeDefinitions } from '../schema/record.js';
import { readCatalog } from '../store/duckdb/catalog.js';
import { type Connection, EngineError } from '../store/engine.js';
import { type DataFile, dataFileAt, listFolder, type UnreadFile } from '../store/files/data-file.js';
import { loadFile } from '../store/files/load-file.js';
import { DEFAULT_SCHEMA, type Table } from '../store/table.js';
import type { Database } from './database.js';
import { type Draft, draftRecord, nameColumns } from './inference/draft.js';
import { type Corrections, inferSchema } from './inference/infer-schema.js';
import { nameAll } from './inference/names.js';
import { openDatabase, type Prepared } from './open-database.js';

interface Drafted {
  readonly drafts: readonly Draft[];
  readonly warnings: readonly string[];
  readonly unread?: readonly UnreadFile[];
}

/** Opens a DuckDB file, with a record for each table and view. */
export function openInferredDatabase(path: string, corrections: Corrections): Promise<Database> {
  return openDatabase(path, async (connection) => {
    const { tables, brokenViews } = await readCatalog(connection);
    const passOver = ({ label }: Pick<Table, 'label'>, cause: string): string =>
      `${basename(path)}: ${label} is not served, as it cannot be read: ${cause}`;
    const warnings = brokenViews.map((view) => passOver(view, view.cause));
    const written = ({ schema, name }: Table): string => (schema === DEFAULT_SCHEMA ? name : `${schema}.${name}`);
    const drafts: Draft[] = [];
    for (const { item: table, ...named } of nameRecords(tables, written, corrections)) {
      try {
        drafts.push(await draftRecord(connection, { ...named, table }));
      } catch (error) {
        if (!(error instanceof EngineError && table.kind === 'view')) throw error;
        warnings.push(passOver(table, error.summary));
      }
    }
    if (drafts.length === 0) throw new GadwallError([`${path} has no tables to serve.`, ...warnings].join(' '));
    return prepare(connection, { drafts, warnings }, corrections);
  });
}

/** Opens a data file, or a folder with a record for each of its data files. */
export async function openInferredFiles(path: string, corrections: Corrections): Promise<Database> {
  const { files, unread } = await findFiles(path);
  const records = nameRecords(files, ({ stem }) => stem, corrections);
  return openDatabase(undefined, async (connection) => {
    const warnings = unread.filter((file) => file.looksLikeData).map(whyUnread);
    const drafts: Draft[] = [];
    for (const { item: file, ...named } of records) {
      const { table, ...loaded } = await loadFile(connection, file, {
        name: `file_${drafts.length + 1}`,
        declared: (column, columns) =>
          nameColumns(columns, named.corrections).find((one) => one.column === column)?.correction,
      });
      warnings.push(...loaded.warnings);
      drafts.push(await draftRecord(connection, { ...named, table, file: file.path }));
    }
    return prepare(connection, { drafts, warnings, unread }, corrections);
  });
}

async function findFiles(path: string): Promise<{ files: DataFile[]; unread: UnreadFile[] }> {
  if (!(await stat(path)).isDirectory()) return { files: [await dataFileAt(path)], unread: [] };
  const found = await listFolder(path);
  if (found.files.length > 0) return found;
  const causes = found.unread.filter((file) => file.looksLikeData).map(whyUnread);
  throw new GadwallError([`${path} holds no CSV, TSV or Parquet file to serve.`, ...causes.slice(0, 3)].join(' '));
}

function whyUnread({ path, reason }: UnreadFile): string {
  return `${basename(path)} is not read: ${reason}.`;
}

/** Names a record after each item, and hands it its part of a config's `types`. */
function nameRecords<Item>(
  items: readonly Item[],
  written: (item: Item) => string,
  { types = {} }: Corrections,
): { item: Item; name: string; original: string; corrections: AttributeDefinitions }[] {
  const named = new Map(nameAll(items, written, (index) => `record_${index + 1}`));
  const corrections = new Map(Object.entries(types));
  const unknown = [...corrections.keys()].find((name) => !named.has(name));
  if (unknown !== undefined) {
    throw new GadwallError(
      `types names ${showValue(unknown)}, but there is no such record. The records are ${listInWords(named.keys())}.`,
    );
  }
  return [...named].map(([name, item]) => ({
    item,
    name,
    original: written(item),
    corrections: corrections.get(name) ?? {},
  }));
}

async function prepare(
  connection: Connection,
  { drafts, warnings, unread = [] }: Drafted,
  corrections: Corrections,
): Promise<Prepared<Database['schema']>> {
  const inferred = await inferSchema(connection, drafts, corrections);
  return {
    ...inferred,
    tables: new Map(drafts.map(({ name, table }) => [name, table])),
    files: new Map(drafts.flatMap(({ name, file }) => (file ? [[name, file]] : []))),
    unread,
    warnings: [...warnings, ...inferred.warnings],
  };
}

import { stat } from 'node:fs/promises';
import { basename, dirname, relative } from 'node:path';
import type { Schema } from '../schema/define-schema.js';
import { GadwallError } from '../schema/errors.js';
import type { RecordDefinition } from '../schema/record.js';
import type { Connection } from '../store/engine.js';
import { type DataFile, dataFileAt, listFolder, type UnreadFile } from '../store/files/data-file.js';
import { type Loaded, loadFile } from '../store/files/load-file.js';
import type { Database } from './database.js';
import { type Draft, draftRecord, nameColumns } from './inference/draft.js';
import { type Corrections, type Inferred, inferSchema } from './inference/infer-schema.js';
import { loosen } from './inference/loosen.js';
import { nameRecords } from './inference/name-records.js';
import type { Access } from './migrate.js';
import { openDatabase, type Prepared } from './open-database.js';
import { prepareTables } from './open-tables.js';
import { withOwnTables } from './own-tables.js';

interface FileOpening {
  /** Absent if there is no config at all. */
  readonly corrections?: Corrections;
  readonly access: Access;
}

/** Opens a data file, or a folder with a record for each of its data files. They cannot be written. */
export function openFiles(path: string, { corrections = {}, access }: FileOpening): Promise<Database> {
  return openDatabase({ access, creates: false }, async ({ connection }) => {
    const { drafts, found: _, ...inferred } = await inferFiles(connection, { path, corrections });
    return {
      ...inferred,
      loaded: new Map(drafts.map(({ name, table }) => [name, table])),
      files: new Map(drafts.flatMap(({ name, file }) => (file ? [[name, file]] : []))),
    };
  });
}

/** Opens the database that data files were imported into. If it is missing or empty, they are imported first. */
export function openImport(
  path: string,
  { file, corrections, access }: FileOpening & { file: string },
): Promise<Database> {
  const origin = [path, relative(dirname(file), path)];
  return openDatabase({ file, access, creates: true }, async (contents): Promise<Prepared<Schema>> => {
    const { connection, catalog, stored } = contents;
    if (stored?.origin?.some((known) => origin.includes(known))) {
      return prepareTables(contents, { file, corrections: corrections ?? {}, isImport: corrections !== undefined });
    }
    if (stored || catalog.tables.length > 0 || catalog.brokenViews.length > 0) {
      const what = stored?.origin ? `the data imported from ${stored.origin[0]}` : 'other data';
      throw new GadwallError(
        `${file} already holds ${what}, so ${path} was not imported. Name a new database file, or serve that one alone.`,
      );
    }

    const { drafts, found, ...inferred } = await inferFiles(connection, { path, corrections: corrections ?? {}, file });
    const schema = withOwnTables(await loosen(connection, inferred.schema, drafts));
    const load = async (record: RecordDefinition): Promise<Loaded | undefined> =>
      drafts.filter(({ name }) => name === record.name).map(({ table }) => ({ table, warnings: [] }))[0];
    const wanted = { records: schema.records, relations: schema.definitions, origin, inferred: found };
    return { ...inferred, schema, loaded: new Map(), files: new Map(), upkeep: { wanted, load } };
  });
}

async function inferFiles(
  connection: Connection,
  { path, corrections, file: database }: { path: string; corrections: Corrections; file?: string },
): Promise<Inferred & { drafts: Draft[]; unread: UnreadFile[] }> {
  const { files, unread } = await findFiles(path, database);
  const warnings = unread.filter((file) => file.looksLikeData).map(whyUnread);
  const drafts: Draft[] = [];
  for (const { item: file, ...named } of nameRecords(files, ({ stem }) => stem, corrections)) {
    const { table, ...loaded } = await loadFile(connection, file, {
      name: `file_${drafts.length + 1}`,
      declared: (column, columns) =>
        nameColumns(columns, named.corrections).find((one) => one.column === column)?.correction,
    });
    warnings.push(...loaded.warnings);
    drafts.push(await draftRecord(connection, { ...named, table, file: file.path }));
  }
  const inferred = await inferSchema(connection, { drafts }, corrections);
  return { ...inferred, drafts, unread, warnings: [...warnings, ...inferred.warnings] };
}

/** The database that they are imported into may lie among the files. */
async function findFiles(path: string, database?: string): Promise<{ files: DataFile[]; unread: UnreadFile[] }> {
  if (!(await isFolder(path))) return { files: [await dataFileAt(path)], unread: [] };
  const { files, unread: others } = await listFolder(path);
  const unread = others.filter((one) => one.path !== database);
  if (files.length > 0) return { files, unread };
  const causes = unread.filter((file) => file.looksLikeData).map(whyUnread);
  throw new GadwallError([`${path} holds no CSV, TSV or Parquet file to serve.`, ...causes.slice(0, 3)].join(' '));
}

function whyUnread({ path, reason }: UnreadFile): string {
  return `${basename(path)} is not read: ${reason}.`;
}

/** Refuses a path that leads nowhere. */
export async function isFolder(path: string): Promise<boolean> {
  const stats = await stat(path).catch((error: NodeJS.ErrnoException) => {
    const isMissing = error.code === 'ENOENT' || error.code === 'ENOTDIR';
    throw new GadwallError(
      isMissing ? `There is no file or folder at ${path}. Check the path.` : `${path} cannot be read: ${error.message}`,
    );
  });
  return stats.isDirectory();
}

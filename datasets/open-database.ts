import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import type { Amendments } from '../schema/amendments.js';
import type { Schema } from '../schema/define-schema.js';
import { GadwallError } from '../schema/errors.js';
import type { RecordDefinition } from '../schema/record.js';
import { readAmendments } from '../store/amend.js';
import { openArtifacts } from '../store/artifacts/open-artifacts.js';
import { canWrite, isAbsent } from '../store/duckdb/attach.js';
import { type Catalog, findTable, readAllTables, readCatalog } from '../store/duckdb/catalog.js';
import { createStore, uncheckedStore } from '../store/duckdb/create-store.js';
import { designTable } from '../store/duckdb/create-table.js';
import { type DuckdbEngine, openDuckdb } from '../store/duckdb/engine.js';
import { countRows } from '../store/duckdb/record-claims.js';
import { type Connection, type Engine, EngineError } from '../store/engine.js';
import type { Unmet } from '../store/migrations/refusal.js';
import { readDefinitions, type StoredDefinitions } from '../store/migrations/stored-definitions.js';
import type { Table } from '../store/table.js';
import { appendEntries, type LogEntry, logOf } from '../store/update-log.js';
import { Database } from './database.js';
import { type Findings, NO_FINDINGS } from './findings.js';
import { type Access, migrate, type Upkeep } from './migrate.js';
import { keepWorkbookSchema, type SchemaFields } from './workbook/schema-fields.js';

export interface Opening {
  /** Without one, the database is in memory. */
  readonly file?: string;
  /** Whether the definitions are enough to make the file, if it is missing. */
  readonly creates: boolean;
  readonly access: Access;
}

/** What a database holds when it is opened. */
export interface Contents {
  readonly connection: Connection;
  readonly catalog: Catalog;
  readonly stored: StoredDefinitions | undefined;
  readonly amendments: Amendments;
}

/** A schema, and where the rows of its records are to come from. */
export interface Prepared<S extends Schema> extends Omit<Findings, 'database' | 'views' | 'changes'> {
  readonly schema: S;
  /** The records that are served from their data files, by name. The others have tables in the database. */
  readonly loaded: ReadonlyMap<string, Table>;
  /** Absent if the database is served as it is. */
  readonly upkeep?: Upkeep;
  /** The update log that came with data files, for a database that has none yet. */
  readonly log?: readonly LogEntry[];
  readonly workbookSchema?: SchemaFields;
}

/** Starts the engine, lets `prepare` settle the schema, migrates, and checks the rows. A failure leaves nothing open. */
export async function openDatabase<S extends Schema>(
  opening: Opening,
  prepare: (contents: Contents, engine: Engine) => Promise<Prepared<S>>,
): Promise<Database<S>> {
  const { file, access, create, warnings: cautions } = await settle(opening);
  const isNew = create && file !== undefined && !existsSync(file);
  const engine = await openDuckdb({ file, create, readOnly: access === 'read' || access === 'inspect' });
  try {
    const { schema, loaded, upkeep, catalog, migrated, amendments, ...found } = await engine.connect(
      async (connection) => {
        const contents = await readContents(connection);
        const { log = [], workbookSchema, ...prepared } = await prepare(contents, engine);
        const outcome = await migrate(contents, prepared, { file, access });
        if (log.length > 0) await connection.transaction(() => appendEntries(connection, logOf(), log));
        if (workbookSchema) await keepWorkbookSchema(connection, workbookSchema);
        return { ...prepared, ...outcome, amendments: contents.amendments };
      },
    );
    const tableOf = (record: RecordDefinition): Table => loaded.get(record.name) ?? findTable(catalog, record);
    const artifacts = openArtifacts({ ...engine, file, readOnly: access === 'read' || access === 'inspect' });
    const store = await createStore(engine, schema, { tableOf, amendments, readOnly: access === 'read', artifacts });
    const dangling = [...store.dangling].map(
      ([{ label, source, target }, count]) =>
        `${label} is null for ${countRows(count)} of ${source.name} whose reference is not found in ${target.name}.`,
    );
    const findings: Findings = {
      ...found,
      database: opening.file,
      views: new Set(schema.records.filter((record) => tableOf(record).kind === 'view').map(({ name }) => name)),
      changes: opening.file === undefined ? [] : migrated.changes,
      warnings: [...cautions, ...found.warnings, ...migrated.warnings, ...dangling],
    };
    return new Database({ store, engine, loaded, findings });
  } catch (error) {
    if (isNew) await removeIfEmpty(engine, file);
    await engine.close();
    throw error instanceof EngineError ? new GadwallError(`The source cannot be read: ${error.summary}`) : error;
  }
}

async function readContents(connection: Connection): Promise<Contents> {
  const catalog = await readCatalog(connection);
  const [stored, amendments] = [await readDefinitions(connection), await readAmendments(connection, catalog.tables)];
  return { connection, catalog, stored, amendments };
}

/** A database that has no rows and answers nothing, but has the API of a schema. */
export async function outlineDatabase({ schema, views }: Unmet): Promise<Database> {
  const engine = await openDuckdb();
  const tableOf = (record: RecordDefinition): Table => ({
    ...designTable(record),
    kind: views.has(record.name) ? 'view' : 'table',
  });
  const store = uncheckedStore(engine, schema, { tableOf, readOnly: false, artifacts: openArtifacts(engine) });
  return new Database({ store, engine, loaded: new Map(), findings: NO_FINDINGS });
}

/** How the file can be opened, given whether it is there and can be written. */
async function settle({
  file,
  creates,
  access,
}: Opening): Promise<{ file?: string; access: Access; create: boolean; warnings: string[] }> {
  const asked = { file, access, create: false, warnings: [] };
  if (file === undefined) return asked;
  if (creates && (await isAbsent(file))) {
    if (access === 'read') throw new GadwallError(`There is no database at ${file} yet. "gadwall migrate" makes it.`);
    // What the file would hold is made in memory.
    return access === 'inspect' ? { ...asked, file: undefined } : { ...asked, create: true };
  }
  if (access === 'read' || !existsSync(file) || (await canWrite(file))) return asked;
  const warning = `${file} or its folder cannot be written, so it is served read-only.`;
  return { ...asked, access: 'read', warnings: [warning] };
}

/** A first start that fails leaves no file behind. Unlinking opens no descriptor, so the lock holds until it is gone. */
async function removeIfEmpty(engine: DuckdbEngine, file: string): Promise<void> {
  const tables = await engine.connect(readAllTables).catch(() => undefined);
  if (tables?.length === 0) await rm(file, { force: true }).catch(() => undefined);
}

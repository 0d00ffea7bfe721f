import type { Schema } from '../schema/define-schema.js';
import type { DuckdbEngine } from '../store/duckdb/engine.js';
import type { Store } from '../store/store.js';
import type { Table } from '../store/table.js';
import { collectGarbage, type GarbageOptions, type GarbageReport } from './artifacts/collect-garbage.js';
import { type Description, describe } from './describe.js';
import type { Findings } from './findings.js';
import { type SaveOptions, save } from './save.js';

export interface Internals {
  readonly store: Store;
  readonly engine: DuckdbEngine;
  /** The records that are served from their data files, by name. */
  readonly loaded: ReadonlyMap<string, Table>;
  readonly findings: Findings;
}

const internals = new WeakMap<Database, Internals>();

/** An open source: its schema, and the engine that holds its rows. `open` makes one. */
export class Database<S extends Schema = Schema> {
  readonly schema: S;
  /** What was read in a way that its owner may not expect, each with its remedy. */
  readonly warnings: readonly string[];
  /** What opening changed in the database file: a line for each step of the migration. */
  readonly changes: readonly string[];

  constructor(parts: Internals) {
    this.schema = parts.store.schema as S;
    this.warnings = parts.findings.warnings;
    this.changes = parts.findings.changes;
    internals.set(this, parts);
  }

  /** The records with their row counts, the relations with the reason for each, and what is only suggested. */
  describe(): Promise<Description> {
    return describe(storeOf(this), findingsOf(this));
  }

  /**
   * Writes a copy of everything, as it is at one moment, to a `.duckdb` file, an `.xlsx` workbook or a folder of data
   * files. Reads and writes go on meanwhile. Without a path, it replaces the workbook that the database was loaded from.
   *
   * @example
   * await db.save('backup.duckdb', { force: true });
   * await db.save('tables', { format: 'parquet' });
   */
  save(path?: string, options: SaveOptions = {}): Promise<void> {
    return save(internalsOf(this), path, options);
  }

  /**
   * Removes the artifacts that no row, overlay or component needs. Reads, writes and uploads go on meanwhile.
   *
   * @example
   * const { removed } = await db.collectGarbage();
   */
  collectGarbage(options: GarbageOptions = {}): Promise<GarbageReport> {
    return collectGarbage(internalsOf(this), options);
  }

  /** Interrupts what is running and releases the database. Closing twice is harmless. */
  close(): Promise<void> {
    const { commits, engine } = storeOf(this);
    commits.close();
    return engine.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

export function storeOf(database: Database): Store {
  return internalsOf(database).store;
}

export function findingsOf(database: Database): Findings {
  return internalsOf(database).findings;
}

/** See `DuckdbEngine.lockDown`. */
export function lockDown(database: Database, folders: readonly string[]): Promise<void> {
  return internalsOf(database).engine.lockDown(folders);
}

export function internalsOf(database: Database): Internals {
  const found = internals.get(database);
  if (!found) throw new TypeError('Expected a database, as open() resolves to. Is an await missing?');
  return found;
}

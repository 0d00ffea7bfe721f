import type { Schema } from '../schema/define-schema.js';
import { GadwallError } from '../schema/errors.js';
import type { RecordDefinition } from '../schema/record.js';
import { createStore } from '../store/duckdb/create-store.js';
import { openDuckdb } from '../store/duckdb/engine.js';
import { countRows } from '../store/duckdb/record-claims.js';
import { type Connection, EngineError } from '../store/engine.js';
import type { Table } from '../store/table.js';
import { Database } from './database.js';
import type { Findings } from './findings.js';

/** A schema with a table for each of its records, not yet checked against each other. */
export interface Prepared<S extends Schema> extends Omit<Findings, 'database' | 'views'> {
  readonly schema: S;
  /** By the record's name. */
  readonly tables: ReadonlyMap<string, Table>;
}

/** Starts the engine, lets `prepare` find or load the tables, and checks them. A failure leaves nothing open. */
export async function openDatabase<S extends Schema>(
  database: string | undefined,
  prepare: (connection: Connection) => Promise<Prepared<S>>,
): Promise<Database<S>> {
  const engine = await openDuckdb({ file: database });
  try {
    const { schema, tables, ...findings } = await engine.connect(prepare);
    const store = await createStore(engine, schema, { tableOf: (record) => tableOf(tables, record), readOnly: false });
    const dangling = [...store.dangling].map(
      ([{ label, source, target }, count]) =>
        `${label} is null for ${countRows(count)} of ${source.name} whose reference is not found in ${target.name}.`,
    );
    const views = new Set([...tables].flatMap(([name, { kind }]) => (kind === 'view' ? [name] : [])));
    return new Database(store, { ...findings, database, views, warnings: [...findings.warnings, ...dangling] });
  } catch (error) {
    await engine.close();
    throw error instanceof EngineError ? new GadwallError(`The source cannot be read: ${error.summary}`) : error;
  }
}

function tableOf(tables: ReadonlyMap<string, Table>, { name }: RecordDefinition): Table {
  const table = tables.get(name);
  if (!table) throw new TypeError(`No table was prepared for ${name}.`);
  return table;
}

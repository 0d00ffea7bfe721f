import type { Schema } from '../schema/define-schema.js';
import type { Store } from '../store/store.js';
import { type Description, describe } from './describe.js';
import type { Findings } from './findings.js';

const internals = new WeakMap<Database, { readonly store: Store; readonly findings: Findings }>();

/** An open source: its schema, and the engine that holds its rows. `open` makes one. */
export class Database<S extends Schema = Schema> {
  readonly schema: S;
  /** What was read in a way that its owner may not expect, each with its remedy. */
  readonly warnings: readonly string[];

  constructor(store: Store & { readonly schema: S }, findings: Findings) {
    this.schema = store.schema;
    this.warnings = findings.warnings;
    internals.set(this, { store, findings });
  }

  /** The records with their row counts, the relations with the reason for each, and what is only suggested. */
  describe(): Promise<Description> {
    return describe(storeOf(this), findingsOf(this));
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

function internalsOf(database: Database): { readonly store: Store; readonly findings: Findings } {
  const found = internals.get(database);
  if (!found) throw new TypeError('Expected a database, as open() resolves to. Is an await missing?');
  return found;
}

import { resolve } from 'node:path';
import { GadwallError, showValue } from '../schema/errors.js';
import { checkOptions } from '../schema/options.js';
import { copyDatabase } from '../store/duckdb/copy-database.js';
import { saveDatabase } from '../store/duckdb/save.js';
import { importTable } from '../store/migrations/fill-table.js';
import { createIndex, referenceIndexes } from '../store/migrations/indexes.js';
import { writeDefinitions } from '../store/migrations/stored-definitions.js';
import type { Internals } from './database.js';
import { withOwnTables } from './own-tables.js';

export const DATABASE_FILE = /\.(duckdb|ddb|db)$/i;

export interface SaveOptions {
  /** Replace the file if it exists. */
  readonly force?: boolean;
}

/** Copies a database as it is, and gives the data files that are served beside it tables and definitions. */
export async function save({ store, engine, loaded }: Internals, path: string, options: SaveOptions): Promise<void> {
  checkOptions('save', options, { force: 'anything' });
  if (typeof path !== 'string' || !DATABASE_FILE.test(path) || /^[a-z][a-z\d+.-]+:\/\//i.test(path)) {
    const shown = typeof path === 'string' && path.includes('://') ? 'a URL' : showValue(path);
    throw new GadwallError(`A copy is written to a file whose name ends in .duckdb, but got ${shown}.`);
  }
  const schema = withOwnTables(store.schema);
  await saveDatabase(engine, {
    target: resolve(path),
    force: options.force === true,
    async fill(connection, database) {
      await copyDatabase(connection, database);
      if (loaded.size === 0) return;
      for (const record of schema.records) {
        const from = loaded.get(record.name);
        if (from) await importTable(connection, record, { from, database });
      }
      const indexes = referenceIndexes(schema, { database, owns: (name) => loaded.has(name) });
      for (const index of indexes) await createIndex(connection, index);
      await writeDefinitions(connection, database, {
        records: schema.records,
        relations: schema.definitions,
        adopted: [],
      });
    },
  });
}

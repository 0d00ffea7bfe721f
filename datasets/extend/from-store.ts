import { POSITION } from '../../resolvers/write/new-rows.js';
import { BIGINT } from '../../schema/attribute-type.js';
import type { RecordDefinition } from '../../schema/record.js';
import { carryRows } from '../../store/duckdb/carry-rows.js';
import { hasTable } from '../../store/duckdb/metadata.js';
import { withStaging } from '../../store/export/staging.js';
import { identifier } from '../../store/sql.js';
import type { Store } from '../../store/store.js';
import type { Internals } from '../database.js';
import { reading } from '../owner.js';
import { type Incoming, type IncomingTable, numberedRows } from './incoming.js';

/** Lends some records of a database, with their relations, as the other side of an `extend` of `target`. */
export async function withStore<Result>(
  { other, target }: { readonly other: Internals; readonly target: Internals },
  work: (incoming: Incoming) => Promise<Result>,
): Promise<Result> {
  const { store } = other;
  const label = store.overlay?.name ?? other.findings.database ?? 'another database';
  const whole = { label, relations: store.schema.definitions };
  if (other.engine === target.engine) {
    const records = await ownRecords(store, target.store);
    return work({ ...whole, tables: records.map((record) => ({ record, rows: () => numberedRows(store, record) })) });
  }

  return withStaging(target.engine, async (folder) => {
    const tables: IncomingTable[] = [];
    await reading(store, async (connection) => {
      for (const record of store.schema.records) {
        const columns = [
          ...record.attributes.map(({ column, type }) => ({ name: identifier(column), type })),
          { name: POSITION, type: BIGINT },
        ];
        const rows = await carryRows(
          connection,
          { rows: numberedRows(store, record), columns },
          { engine: other.engine, folder },
        );
        tables.push({ record, rows: () => rows });
      }
    });
    return work({ ...whole, tables, artifacts: store.artifacts });
  });
}

/** What an overlay reads through from the target is the target's already. */
function ownRecords(store: Store, target: Store): Promise<RecordDefinition[]> {
  return store.engine.connect(async (connection) => {
    const own: RecordDefinition[] = [];
    for (const record of store.schema.records) {
      if (!store.overlay || target.overlay || (await hasTable(connection, store.storageOf(record)))) own.push(record);
    }
    return own;
  });
}

import { withStaging } from '../../store/disk/staging.js';
import { openDuckdb } from '../../store/duckdb/engine.js';
import type { Connection } from '../../store/engine.js';
import { identifier, type Sql } from '../../store/sql.js';
import type { Store } from '../../store/store.js';
import { carryRows } from '../../store/tables/carry-rows.js';

/** Inference is written for DuckDB. A store in another engine is lent to `work` as a copy of its tables there. */
export async function inWorkshop<Result>(
  store: Store,
  work: (connection: Connection, store: Store) => Promise<Result>,
): Promise<Result> {
  if (store.engine.kind === 'duckdb') return store.engine.connect((connection) => work(connection, store));
  const engine = await openDuckdb();
  const copied = async (connection: Connection, folder: string): Promise<Store> => {
    const sources = new Map<object, Sql>();
    for (const record of store.schema.records.filter((one) => store.storageOf(one).kind !== 'view')) {
      const columns = record.attributes.map(({ column, type }) => ({ name: identifier(column), type }));
      const landing = await store.engine.connect((own) =>
        carryRows(own, { rows: store.sourceOf(record).from, columns }, { engine: store.engine, folder }),
      );
      sources.set(record, await landing(connection));
    }
    const sourceOf: Store['sourceOf'] = (record) => ({
      from: sources.get(record) ?? store.sourceOf(record).from,
      storedOrder: [],
    });
    return { ...store, engine, sourceOf };
  };
  return withStaging(engine, (folder) =>
    engine.connect(async (connection) => work(connection, await copied(connection, folder))),
  ).finally(() => engine.close());
}

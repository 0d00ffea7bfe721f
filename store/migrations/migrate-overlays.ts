import { amended } from '../../schema/amendments.js';
import { defineSchema } from '../../schema/define-schema.js';
import { GadwallError, isGadwallError, showValue } from '../../schema/errors.js';
import type { RecordDefinition } from '../../schema/record.js';
import { type Catalog, readAllTables, readViewNames } from '../duckdb/catalog.js';
import { checkClaims } from '../duckdb/claims.js';
import { DATABASE } from '../duckdb/databases.js';
import { claimsOf } from '../duckdb/record-claims.js';
import type { Connection } from '../engine.js';
import { placeIn } from '../overlays/overlay.js';
import { type OverlayEntry, readOverlayEntries } from '../overlays/registry.js';
import { sql } from '../sql.js';
import { pathOf, placeOf, samePlace, type Table } from '../table.js';
import { type Migration, planMigration } from './plan.js';
import type { StoredDefinitions } from './stored-definitions.js';

interface Following {
  readonly before: StoredDefinitions | undefined;
  readonly after: StoredDefinitions;
  apply(migration: Migration, catalog: Catalog): Promise<unknown>;
}

/** Makes the changes of a migration to the tables that overlays have copied. Their views are made anew on opening. */
export async function migrateOverlays(connection: Connection, following: Following): Promise<void> {
  for (const overlay of await readOverlayEntries(connection, DATABASE)) {
    await migrateOverlay(connection, overlay, following).catch((error: unknown) => {
      if (!isGadwallError(error)) throw error;
      throw new GadwallError(`The overlay ${showValue(overlay.name)} cannot be migrated. ${error.message}`);
    });
  }
}

async function migrateOverlay(connection: Connection, overlay: OverlayEntry, following: Following): Promise<void> {
  const { before, after, apply } = following;
  const placed = ({ records: own }: StoredDefinitions): RecordDefinition[] => {
    if (own.length === 0) return [];
    const { records } = amended(defineSchema({ records: own }), { ...overlay.amendments, relations: [] });
    return records.map((record) => {
      const { schema, name } = placeIn(overlay, record, records);
      return { ...record, table: name, tableSchema: schema };
    });
  };
  const readCopies = async (): Promise<Table[]> =>
    (await readAllTables(connection)).filter(({ schema }) => schema === overlay.schema);

  for (const name of await readViewNames(connection, overlay)) {
    await connection.run(sql`DROP VIEW ${pathOf({ ...overlay, name })}`);
  }
  const catalog = { tables: await readCopies(), brokenViews: [] };
  const stored = before && {
    records: placed(before),
    relations: [],
    // An adopted table is never dropped, but an overlay's copy of one is ours.
    adopted: before.adopted.filter((label) => label.includes('.')),
  };
  const { steps, definitions } = planMigration({ stored, catalog, wanted: { records: placed(after), relations: [] } });
  await apply({ steps: steps.filter(({ kind }) => kind !== 'createRecord'), definitions }, catalog);

  for (const table of await readCopies()) {
    const record = definitions.records.find((one) => samePlace(placeOf(one), table));
    if (record) await checkClaims(connection, claimsOf(record, table));
  }
}

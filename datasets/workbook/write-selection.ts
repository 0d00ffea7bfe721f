import { serializeRecord } from '../../schema/serialize.js';
import { type Destination, writeWhole } from '../../store/export/staging.js';
import type { Result } from '../../store/export/write-result.js';
import { checkFitsSheet, stageRows } from '../../store/export/xlsx/result-rows.js';
import { writeWorkbook } from '../../store/export/xlsx/write-workbook.js';
import type { Internals } from '../database.js';
import { reading } from '../owner.js';
import type { SavedGroup } from '../selections/save.js';
import { ownSheet } from './own-sheets.js';

/** Writes rows to the sheet `data`. Several groups of columns have their names in a row above the headers. */
export function writeSelectionWorkbook(
  { store, engine }: Pick<Internals, 'store' | 'engine'>,
  { result, groups = [] }: { readonly result: Result; readonly groups?: readonly SavedGroup[] },
  destination: Destination,
): Promise<void> {
  const names = groups.flatMap(({ attributes }) => attributes.map(({ name }) => name));
  const above = groups.flatMap(({ name, attributes }) =>
    attributes.map((_, place) => (place === 0 ? name : undefined)),
  );
  const headers = groups.length > 1 ? [above, names] : [result.columns.map(({ header }) => header)];
  const described = groups.map(({ name, record }) => ({
    group: name,
    record: record.name,
    key: JSON.stringify(serializeRecord(record).key),
  }));
  return writeWhole(engine, destination, async (file, staging) => {
    const rows = await reading(store, async (connection) => {
      await checkFitsSheet(connection, result, { label: 'The selection', headerRows: headers.length });
      return stageRows(connection, result, staging);
    });
    await writeWorkbook(file, [
      { name: 'data', headers, rows },
      ownSheet('_groups', ['group', 'record', 'key'], described),
    ]);
  });
}

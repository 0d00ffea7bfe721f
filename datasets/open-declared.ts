import { resolve } from 'node:path';
import type { Schema } from '../schema/define-schema.js';
import type { RecordDefinition } from '../schema/record.js';
import { nameOf, type RelationDefinition } from '../schema/relation-definition.js';
import type { Connection } from '../store/engine.js';
import { dataFileAt } from '../store/files/data-file.js';
import { loadFile } from '../store/files/load-file.js';
import { identifier, sql } from '../store/sql.js';
import { type Column, findColumn, pathOf, placeOf, sameName, samePlace, type Table } from '../store/table.js';
import type { Database } from './database.js';
import { NO_FINDINGS } from './findings.js';
import { type Opening, openDatabase } from './open-database.js';

/**
 * Opens a schema that is written out. A record's data file is imported when its table is made. Without a database it is
 * served as it is, and records that name no file start empty.
 */
export function openDeclared<S extends Schema>(
  schema: S,
  { file, access, directory }: Omit<Opening, 'creates'> & { readonly directory: string },
): Promise<Database<S>> {
  return openDatabase({ file, access, creates: true }, async ({ connection, catalog, stored }) => {
    const load = async (record: RecordDefinition): Promise<Table | undefined> => {
      const name = `file_${schema.records.indexOf(record) + 1}`;
      return record.file ? loadRecord(connection, record, { path: resolve(directory, record.file), name }) : undefined;
    };
    const files = new Map<string, string>();
    const loaded = new Map<string, Table>();
    for (const record of file === undefined ? schema.records : []) {
      const table = await load(record);
      if (table) loaded.set(record.name, table);
      if (record.file) files.set(record.name, resolve(directory, record.file));
    }
    const records = schema.records.filter(({ name }) => !loaded.has(name));
    const wanted = { records, relations: relationsAmong(records, schema.definitions), origin: stored?.origin };
    const upkeep = {
      wanted,
      load: (record: RecordDefinition) => load(record).then((table) => table && { table, warnings: [] }),
    };

    const warnings = records.flatMap((record) => {
      const table = record.file && catalog.tables.find((one) => samePlace(one, placeOf(record)));
      const isOurs = stored?.records.some(
        (old) => samePlace(placeOf(old), placeOf(record)) && !stored.adopted.includes(old.name),
      );
      return table && !isOurs ? [`${record.file} is not imported, as ${file} already has ${table.label}.`] : [];
    });
    return { ...NO_FINDINGS, schema, loaded, files, warnings, upkeep: records.length > 0 ? upkeep : undefined };
  });
}

/** The relations that need no other records than these. */
export function relationsAmong(
  records: readonly RecordDefinition[],
  relations: readonly RelationDefinition[],
): RelationDefinition[] {
  const names = new Set(records.map(({ name }) => name));
  return relations.filter((one) =>
    [one.source, one.target, ...(one.kind === 'manyToMany' ? [one.through] : [])].every((end) =>
      names.has(nameOf(end)),
    ),
  );
}

/** A file may still have the header that an attribute was renamed from. */
async function loadRecord(
  connection: Connection,
  record: RecordDefinition,
  { path, name }: { readonly path: string; readonly name: string },
): Promise<Table> {
  const attributeOf = (
    column: Column,
    columns: readonly Column[],
  ): RecordDefinition['attributes'][number] | undefined =>
    record.attributes.find((attribute) => sameName(attribute.column, column.name)) ??
    record.attributes.find(
      ({ renamedFrom = '', ...one }) => sameName(renamedFrom, column.name) && !findColumn({ columns }, one.column),
    );
  const { table } = await loadFile(connection, await dataFileAt(path), { name, declared: attributeOf });
  const columns: Column[] = [];
  for (const column of table.columns) {
    const wanted = attributeOf(column, table.columns)?.column ?? column.name;
    const isRenamed = !sameName(wanted, column.name);
    if (isRenamed) {
      await connection.run(
        sql`ALTER TABLE ${pathOf(table)} RENAME ${identifier(column.name)} TO ${identifier(wanted)}`,
      );
    }
    columns.push(isRenamed ? { ...column, name: wanted } : column);
  }
  return { ...table, columns };
}

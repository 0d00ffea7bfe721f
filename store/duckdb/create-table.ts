import type { Attribute, RecordDefinition } from '../../schema/record.js';
import type { Connection } from '../engine.js';
import { clauses, identifier, join, NOTHING, type Sql, sql } from '../sql.js';
import { DEFAULT_SCHEMA, pathOf } from '../table.js';
import { duckdbDialect } from './dialect.js';
import { DATABASE } from './engine.js';

/** Gives a record an empty table, unless it has one. Relations get no foreign key: DuckDB's refuse ordinary writes. */
export async function createTable(connection: Connection, record: RecordDefinition): Promise<void> {
  const path = { database: DATABASE, schema: record.tableSchema ?? DEFAULT_SCHEMA, name: record.table };
  const names = (set: readonly Attribute[]): Sql => join(set.map(({ column }) => identifier(column)));
  const parts = [
    ...record.attributes.filter(({ expression }) => expression === undefined).map(columnOf),
    record.key.length > 0 ? sql`PRIMARY KEY (${names(record.key)})` : NOTHING,
    ...record.uniques.map((set) => sql`UNIQUE (${names(set)})`),
  ];
  await connection.run(sql`CREATE SCHEMA IF NOT EXISTS ${identifier(path.database, path.schema)}`);
  await connection.run(sql`CREATE TABLE IF NOT EXISTS ${pathOf(path)} (${join(parts)})`);
}

function columnOf({ column, type, nullable }: Attribute): Sql {
  return clauses(identifier(column), duckdbDialect.typeName(type), nullable ? NOTHING : sql`NOT NULL`);
}

import type { Attribute, RecordDefinition } from '../../schema/record.js';
import { parseValue } from '../../schema/values/parse.js';
import type { Connection } from '../engine.js';
import { clauses, identifier, join, literal, NOTHING, type Sql, sql, trusted } from '../sql.js';
import { type Column, labelOf, pathOf, placeOf, type Table } from '../table.js';
import { spell } from './conversions.js';
import { DATABASE } from './databases.js';
import { duckdbDialect } from './dialect.js';

/** The table that a record calls for. It has no foreign keys and no sequences: DuckDB's refuse ordinary writes. */
export function designTable(record: RecordDefinition, database = DATABASE): Table {
  const place = { kind: 'table', database, ...placeOf(record) } as const;
  return {
    ...place,
    label: labelOf(place),
    columns: record.attributes.filter(({ expression }) => expression === undefined).map(designColumn),
    key: columnsOf(record.key),
    uniques: record.uniques.map(columnsOf),
    foreignKeys: [],
    ordered: true,
  };
}

export function designColumn(attribute: Attribute): Column {
  const { column, type, nullable } = attribute;
  return { name: column, type: spell(type), notNull: !nullable, default: defaultOf(attribute)?.render().text };
}

export function columnsOf(attributes: readonly Attribute[]): string[] {
  return attributes.map(({ column }) => column);
}

/** `checks` are further constraints, in SQL. */
export async function createTable(connection: Connection, table: Table, checks: readonly string[] = []): Promise<void> {
  const list = (names: readonly string[]): Sql => join(names.map((name) => identifier(name)));
  const parts = [
    ...table.columns.map(defineColumn),
    table.key.length > 0 ? sql`PRIMARY KEY (${list(table.key)})` : NOTHING,
    ...table.uniques.map((names) => sql`UNIQUE (${list(names)})`),
    ...checks.map(trusted),
  ];
  const path = pathOf(table);
  await connection.run(sql`CREATE SCHEMA IF NOT EXISTS ${identifier(table.database, table.schema)}`);
  await connection.run(sql`CREATE TABLE ${path} (${join(parts)})`);
  if (table.comment) await connection.run(sql`COMMENT ON TABLE ${path} IS ${literal(table.comment)}`);
  for (const { name, comment } of table.columns) {
    if (comment) await connection.run(sql`COMMENT ON COLUMN ${path}.${identifier(name)} IS ${literal(comment)}`);
  }
}

function defineColumn({ name, type, collation, notNull, default: rule, expression }: Column): Sql {
  return clauses(
    identifier(name),
    trusted(type),
    collation === undefined ? NOTHING : sql`COLLATE ${trusted(collation)}`,
    expression === undefined ? NOTHING : sql`GENERATED ALWAYS AS (${trusted(expression)})`,
    rule === undefined ? NOTHING : sql`DEFAULT (${trusted(rule)})`,
    notNull ? sql`NOT NULL` : NOTHING,
  );
}

function defaultOf({ type, default: rule }: Attribute): Sql | undefined {
  if (rule === undefined) return undefined;
  if (rule.kind === 'generated') return type.kind === 'uuid' ? sql`uuid()` : undefined;
  // The line break ends a comment that the expression may close with.
  if (rule.kind === 'sql') return sql`${trusted(rule.expression)}\n`;
  const value = parseValue(type, rule.value);
  const text = value === null || typeof value === 'string' ? constant(value) : sql`[${join(value.map(constant))}]`;
  return sql`CAST(${text} AS ${duckdbDialect.typeName(type)})`;
}

function constant(text: string | null): Sql {
  return text === null ? sql`NULL` : join(text.split('\0').map(literal), sql` || chr(0) || `);
}

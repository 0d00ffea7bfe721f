import type { AttributeType } from '../../schema/attribute-type.js';
import type { Dialect } from '../../store/dialect.js';
import { identifier, join, listed, literal, NOTHING, type Sql, sql } from '../../store/sql.js';
import { type Model, named, type Table, type Value } from './model.js';

/** A script that creates and fills the model's tables. */
export function setUpSql({ tables }: Model, dialect: Dialect): string {
  const statements = tables.flatMap((table) => statementsFor(table, dialect));
  return join(statements, sql`;\n`).render().text;
}

function statementsFor({ name, attributes, key, rows }: Table, dialect: Dialect): Sql[] {
  const stored = attributes.filter(({ computed }) => !computed);
  const columnOf = (attribute: string) => identifier(named(stored, attribute).column ?? attribute);
  const columns = stored.map((one) => sql`${columnOf(one.name)} ${dialect.typeName(one.type)}`);
  const primaryKey = key.length > 0 ? sql`PRIMARY KEY (${join(key.map(columnOf))})` : NOTHING;
  const cast = (type: AttributeType, value: Value) => sql`CAST(${constant(type, value)} AS ${dialect.typeName(type)})`;
  const tuples = rows.map((row) => sql`(${join(stored.map((one) => cast(one.type, row[one.name])))})`);
  return [
    sql`CREATE TABLE ${identifier(name)} (${join([...columns, primaryKey])})`,
    listed(sql`INSERT INTO ${identifier(name)} VALUES`, tuples),
  ];
}

function constant(type: AttributeType, value: Value): Sql {
  if (value === null) return sql`NULL`;
  if (type.kind === 'list') return sql`ARRAY[${join((value as Value[]).map((item) => constant(type.of, item)))}]`;
  return literal(type.kind === 'json' ? JSON.stringify(value) : String(value));
}

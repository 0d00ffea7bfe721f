import type { AttributeType } from '../../schema/attribute-type.js';
import { join, literal, NOTHING, type Sql, sql } from '../sql.js';

export function typeName(type: AttributeType): Sql {
  switch (type.kind) {
    case 'smallint':
      return sql`SMALLINT`;
    case 'int':
      return sql`INTEGER`;
    case 'bigint':
      return { 64: sql`BIGINT`, 128: sql`HUGEINT`, unbounded: sql`BIGNUM` }[type.bits];
    case 'real':
      return sql`FLOAT`;
    case 'float':
      return sql`DOUBLE`;
    case 'decimal':
      return sql`DECIMAL(${literal(type.precision)},${literal(type.scale)})`;
    case 'text':
      return sql`VARCHAR`;
    case 'boolean':
      return sql`BOOLEAN`;
    case 'date':
      return sql`DATE`;
    case 'time':
      return sql`TIME`;
    case 'timestamp':
      return sql`TIMESTAMP`;
    case 'timestamptz':
      return sql`TIMESTAMP WITH TIME ZONE`;
    case 'uuid':
      return sql`UUID`;
    case 'json':
      return sql`JSON`;
    case 'enum':
      return sql`ENUM(${join(type.values.map((value) => literal(value)))})`;
    case 'list':
      return sql`${typeName(type.of)}[${type.length === undefined ? NOTHING : literal(type.length)}]`;
  }
}

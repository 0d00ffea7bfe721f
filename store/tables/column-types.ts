import {
  type AttributeType,
  BIGINT,
  INT,
  JSON_TYPE,
  type ScalarType,
  TEXT,
  vectorOf,
} from '../../schema/attribute-type.js';

const NEAREST: Readonly<Record<string, ScalarType>> = {
  BOOLEAN: { kind: 'boolean' },
  TINYINT: { kind: 'smallint' },
  UTINYINT: { kind: 'smallint' },
  SMALLINT: { kind: 'smallint' },
  USMALLINT: INT,
  INTEGER: INT,
  UINTEGER: BIGINT,
  BIGINT,
  UBIGINT: { kind: 'bigint', bits: 128 },
  HUGEINT: { kind: 'bigint', bits: 128 },
  UHUGEINT: { kind: 'bigint', bits: 'unbounded' },
  BIGNUM: { kind: 'bigint', bits: 'unbounded' },
  FLOAT: { kind: 'real' },
  DOUBLE: { kind: 'float' },
  DATE: { kind: 'date' },
  TIME: { kind: 'time' },
  TIMESTAMP: { kind: 'timestamp' },
  TIMESTAMP_S: { kind: 'timestamp' },
  TIMESTAMP_MS: { kind: 'timestamp' },
  'TIMESTAMP WITH TIME ZONE': { kind: 'timestamptz' },
  UUID: { kind: 'uuid' },
};
const LIST_SUFFIX = /\[\d*\]$/;

/** The attribute type that holds every value of a DuckDB type exactly. JSON and text take what nothing else does. */
export function nearestType(stored: string): AttributeType {
  const item = itemTypeOf(stored);
  if (item !== undefined) {
    const of = nearestType(item);
    return of.kind === 'list' || of.kind === 'json' ? JSON_TYPE : { kind: 'list', of, nullableItems: true };
  }
  if (/^(JSON$|VARIANT$|(STRUCT|MAP|UNION)\()/.test(stored)) return JSON_TYPE;
  const decimal = /^DECIMAL\((\d+),(\d+)\)$/.exec(stored);
  if (decimal) return { kind: 'decimal', precision: Number(decimal[1]), scale: Number(decimal[2]) };
  if (stored.startsWith("ENUM('")) {
    const quoted = stored.match(/'(?:[^']|'')*'/g) ?? [];
    return { kind: 'enum', values: quoted.map((value) => value.slice(1, -1).replaceAll("''", "'")) };
  }
  return (Object.hasOwn(NEAREST, stored) && NEAREST[stored]) || TEXT;
}

/** A type that is handier than the nearest, but holds only some values: the data decides between the two. */
export function handierType(stored: string): AttributeType | undefined {
  if (stored === 'TIMESTAMP_NS') return { kind: 'timestamp' };
  if (stored === 'TIME_NS') return { kind: 'time' };
  const [, length] = /^FLOAT\[(\d+)\]$/.exec(stored) ?? [];
  if (length) return vectorOf(Number(length));
  const nearest = nearestType(stored);
  return nearest.kind === 'list' ? { ...nearest, nullableItems: false } : undefined;
}

/** The type of the items of a list or array. */
export function itemTypeOf(stored: string): string | undefined {
  return LIST_SUFFIX.test(stored) ? stored.replace(LIST_SUFFIX, '') : undefined;
}

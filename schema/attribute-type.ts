export type ScalarType =
  | { readonly kind: 'smallint' | 'int' | 'real' | 'float' }
  | { readonly kind: 'bigint'; readonly bits: BigintBits }
  | DecimalType
  | { readonly kind: 'text' | 'boolean' | 'uuid' | 'json' }
  | { readonly kind: 'date' | 'time' | 'timestamp' | 'timestamptz' }
  | { readonly kind: 'enum'; readonly values: readonly string[] };

export type BigintBits = 64 | 128 | 'unbounded';

export interface DecimalType {
  readonly kind: 'decimal';
  readonly precision: number;
  readonly scale: number;
}

export interface ListType {
  readonly kind: 'list';
  readonly of: ScalarType;
  readonly nullableItems: boolean;
  /** Only a vector has one: a list of real, whose items are never null. */
  readonly length?: number;
}

/** What an attribute holds, apart from how any engine stores it. */
export type AttributeType = ScalarType | ListType;

export const MAX_PRECISION = 38;
/** The longest array that DuckDB stores. */
export const MAX_VECTOR_LENGTH = 100_000;

export const TEXT: ScalarType = { kind: 'text' };
export const JSON_TYPE: ScalarType = { kind: 'json' };
export const BOOLEAN: ScalarType = { kind: 'boolean' };
export const INT: ScalarType = { kind: 'int' };
export const BIGINT: ScalarType = { kind: 'bigint', bits: 64 };
export const FLOAT: ScalarType = { kind: 'float' };

export function listOf(of: ScalarType): ListType {
  return { kind: 'list', of, nullableItems: false };
}

export function vectorOf(length: number): ListType {
  return { ...listOf({ kind: 'real' }), length };
}

/** The type with any length allowed, if it is a vector's. */
export function ofAnyLength(type: AttributeType): AttributeType {
  return type.kind === 'list' && type.length !== undefined ? listOf(type.of) : type;
}

export function isInteger({ kind }: AttributeType): boolean {
  return kind === 'smallint' || kind === 'int' || kind === 'bigint';
}

export function isNumeric(type: AttributeType): boolean {
  return isInteger(type) || type.kind === 'decimal' || type.kind === 'real' || type.kind === 'float';
}

/** Whether values have a calendar date, by which they can be grouped. */
export function hasDate({ kind }: AttributeType): boolean {
  return kind === 'date' || kind === 'timestamp' || kind === 'timestamptz';
}

/** Whether values can identify a row, as part of a key or a relation. */
export function canIdentify({ kind }: AttributeType): boolean {
  return kind !== 'json' && kind !== 'list';
}

/** Whether the two can be joined on without a conversion that could fail or round. */
export function areComparable(left: AttributeType, right: AttributeType): boolean {
  return canIdentify(left) && familyOf(left) === familyOf(right);
}

function familyOf(type: AttributeType): string {
  if (isInteger(type) || type.kind === 'decimal') return 'exact number';
  return type.kind === 'enum' ? 'text' : type.kind;
}

/** The type as messages and `describe` spell it. */
export function describeType(type: AttributeType): string {
  switch (type.kind) {
    case 'bigint':
      return type.bits === 64 ? 'bigint' : `bigint(${type.bits})`;
    case 'decimal':
      return `decimal(${type.precision}, ${type.scale})`;
    case 'enum':
      return `enum(${type.values.join(', ')})`;
    case 'list':
      return type.length === undefined ? `list of ${describeType(type.of)}` : `vector(${type.length})`;
    default:
      return type.kind;
  }
}

import { BIGINT, BOOLEAN, FLOAT, INT, MAX_PRECISION, type ScalarType } from '../../schema/attribute-type.js';
import { withSeconds } from '../duckdb/conversions.js';
import { literal, type Sql, sql } from '../sql.js';
import { CLOCK, ISO_DATE, OFFSET, SECONDS, UUID } from '../text-patterns.js';

export type DecimalMark = '.' | ',';

/** One way in which a file may write the values of a type. */
export interface Spelling {
  readonly pattern: string;
  readonly decimalMark?: DecimalMark;
  /** The text as DuckDB's cast reads it. */
  normalize?(text: Sql): Sql;
  /** What the normalized text must satisfy besides, such as being a day of the calendar. */
  isValid?(normalized: Sql): Sql;
  /** Numbers whose largest value, over all rows, `typeOf` needs. */
  measures?(normalized: Sql): Sql[];
  /** Undefined if no type holds the values exactly. */
  typeOf(largest: readonly number[]): ScalarType | undefined;
}

/** Spellings that compete for the same text. A column is read only if just one of them fits all its values. */
export interface Family {
  readonly spellings: readonly Spelling[];
  /** Why a column that fits is left as text nonetheless, and what would settle it. */
  readonly doubt?: string;
}

const WHOLE = String.raw`(0|[1-9]\d*)`;
const INTEGERS: readonly ScalarType[] = [INT, BIGINT, { kind: 'bigint', bits: 128 }];
/** The widest decimal that DuckDB keeps in 64 bits. */
const NARROW_PRECISION = 18;
const DIGITS_OF_A_DOUBLE = 17;

/** An index into `INTEGERS`, or one past its end. */
function integerWidth(text: Sql): Sql {
  return sql`CASE WHEN strlen(${text}) < 10 OR TRY_CAST(${text} AS INTEGER) IS NOT NULL THEN 0
    WHEN TRY_CAST(${text} AS BIGINT) IS NOT NULL THEN 1 WHEN TRY_CAST(${text} AS HUGEINT) IS NOT NULL THEN 2
    WHEN ${text} IS NOT NULL THEN 3 END`;
}

function integerOf(width = 0): ScalarType {
  return INTEGERS[width] ?? { kind: 'bigint', bits: 'unbounded' };
}

function fixedPoint(decimalMark: DecimalMark): Spelling {
  const thousands = decimalMark === '.' ? ',' : '.';
  const fraction = String.raw`[${decimalMark}]\d+`;
  return {
    pattern: String.raw`-?((${WHOLE}|[1-9]\d{0,2}([${thousands}]\d{3})+)(${fraction})?|${fraction})`,
    decimalMark,
    normalize: (text) =>
      decimalMark === '.' ? sql`replace(${text}, ',', '')` : sql`replace(replace(${text}, '.', ''), ',', '.')`,
    measures(text) {
      const point = sql`nullif(strpos(${text}, '.'), 0)`;
      return [
        sql`coalesce(${point} - 1, strlen(${text})) - CAST(starts_with(${text}, '-') AS INTEGER)`,
        sql`strlen(${text}) - ${point}`,
        sql`CASE WHEN ${point} IS NULL THEN ${integerWidth(text)} END`,
      ];
    },
    typeOf([whole = 0, scale = 0, width]) {
      if (scale === 0) return integerOf(width);
      const precision = [NARROW_PRECISION, MAX_PRECISION].find((digits) => whole + scale <= digits);
      return precision ? { kind: 'decimal', precision, scale } : undefined;
    },
  };
}

function scientific(decimalMark: DecimalMark): Spelling {
  return {
    pattern: String.raw`-?${WHOLE}([${decimalMark}]\d+)?([eE][+-]?\d{1,3})?`,
    decimalMark,
    normalize: (text) => sql`replace(${text}, ',', '.')`,
    isValid(text) {
      const digits = sql`trim(regexp_replace(${text}, '[eE].*|[-.]', '', 'g'), '0')`;
      const value = sql`abs(TRY_CAST(${text} AS DOUBLE))`;
      // A whole number is meant to its last digit, where a fraction is only meant to name a double.
      return sql`(strlen(${digits}) <= CASE WHEN contains(${text}, '.') THEN ${literal(DIGITS_OF_A_DOUBLE)} ELSE 15 END
        AND (${digits} = '' OR ${value} BETWEEN 1e-307 AND 1e308))`;
    },
    // Without a point or a signed exponent anywhere, 12E3 is as likely a code.
    measures: (text) => [sql`CAST(regexp_matches(${text}, '[.]|[eE][+-]') AS INTEGER)`],
    typeOf: ([isNumber]) => (isNumber ? FLOAT : undefined),
  };
}

function dated(pattern: string, kind: 'date' | 'timestamp' | 'timestamptz', normalize?: (text: Sql) => Sql): Spelling {
  const type = { date: sql`DATE`, timestamp: sql`TIMESTAMP`, timestamptz: sql`TIMESTAMPTZ` }[kind];
  return {
    pattern,
    normalize,
    isValid: (text) => sql`(TRY_CAST(${text} AS ${type}) IS NOT NULL AND NOT starts_with(${text}, '0000'))`,
    typeOf: () => ({ kind }),
  };
}

function yearLast(kind: 'date' | 'timestamp'): Family {
  const pattern = String.raw`\d\d?[-/.]\d\d?[-/.]\d{4}${kind === 'date' ? '' : `( ${CLOCK})?`}`;
  const reorder = (order: string) => (text: Sql) =>
    sql`regexp_replace(${text}, ${literal(String.raw`^(\d+)\D(\d+)\D(\d+)`)}, ${literal(order)})`;
  return {
    spellings: [String.raw`\3-\2-\1`, String.raw`\3-\1-\2`].map((order) => dated(pattern, kind, reorder(order))),
    doubt: 'nothing shows whether the day or the month comes first. Write the dates as 2024-02-29',
  };
}

function plain(pattern: string, type?: ScalarType): Spelling {
  return { pattern, typeOf: () => type };
}

const UNCLEAR_MARK =
  'nothing shows which mark is the decimal one. If it is the point, declare the column with attr.decimal() in a ' +
  "config's types; if not, save the numbers with a decimal point and no thousands separator";

/** In the order in which they are tried. A column that none fits is text. */
export const FAMILIES: readonly Family[] = [
  { spellings: [plain('true|false|True|False|TRUE|FALSE', BOOLEAN)] },
  {
    spellings: [
      { pattern: `-?${WHOLE}`, measures: (text) => [integerWidth(text)], typeOf: ([width]) => integerOf(width) },
    ],
  },
  { spellings: [fixedPoint('.'), fixedPoint(',')], doubt: UNCLEAR_MARK },
  { spellings: [scientific('.'), scientific(',')] },
  { spellings: [dated(ISO_DATE, 'date')] },
  { spellings: [dated(`${ISO_DATE}([T ]${CLOCK})?`, 'timestamp')] },
  { spellings: [dated(`${ISO_DATE}[T ]${CLOCK}${OFFSET}`, 'timestamptz', withSeconds)] },
  yearLast('date'),
  yearLast('timestamp'),
  // 3:45 alone may be a duration or a score.
  { spellings: [plain(String.raw`([01]\d|2[0-3]):[0-5]\d(${SECONDS})?|\d:[0-5]\d${SECONDS}`, { kind: 'time' })] },
  { spellings: [plain(UUID, { kind: 'uuid' })] },
];

/** Text that looks like values of a type, but that cannot be read as such without a guess or a loss. */
export const LOOKALIKES: readonly Family[] = [
  {
    spellings: [plain(String.raw`\d\d?/\d\d?/\d\d( ${CLOCK})?`)],
    doubt: 'its years have two digits. Write the dates as 2024-02-29',
  },
  {
    spellings: [plain(String.raw`${ISO_DATE}([T ]\d\d?:[\d:.]+(${OFFSET})?)?`)],
    doubt:
      'it has a day that does not exist, digits beyond the microsecond, or an offset on only some values. ' +
      'Correct those to have it read as dates',
  },
];

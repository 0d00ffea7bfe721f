import type { ScalarType } from '../../schema/attribute-type.js';
import type { Connection } from '../engine.js';
import { allOf, identifier, join, literal, NOTHING, type Sql, sql } from '../sql.js';
import { type Column, pathOf, type TablePath } from '../table.js';
import { type DecimalMark, FAMILIES, type Family, LOOKALIKES, type Spelling } from './spellings.js';

/** How a column of text is to be read: as a type, or left as text, perhaps for a reason that its owner should hear. */
export type Verdict = { readonly type: ScalarType; readonly normalized: Sql } | { readonly doubt?: string };

interface Fit {
  readonly spelling: Spelling;
  readonly type?: ScalarType;
}

interface Trial {
  readonly column: Column;
  /** The families that no value seen so far rules out, each with its remaining spellings. */
  families: readonly Family[];
  /** The spellings of the first family that fit every value, once that is known. */
  fits?: readonly Fit[];
}

const SAMPLE_ROWS = 100;
const MATCHERS = new Map(
  [...FAMILIES, ...LOOKALIKES]
    .flatMap(({ spellings }) => spellings)
    .map((spelling) => [spelling, new RegExp(`^(${spelling.pattern})$`)]),
);

/**
 * Decides the type of each column from all its rows. The first rows only rule spellings out, which spares most
 * columns all but one test. Each round is one statement for the whole table.
 */
export async function decideTypes(
  connection: Connection,
  table: TablePath & { readonly columns: readonly Column[] },
  usualMark?: DecimalMark,
): Promise<Map<Column, Verdict>> {
  const sample = await connection.rows<{ cells: (string | null)[] }>(
    sql`SELECT [${join(table.columns.map(cellOf))}] AS cells FROM (SELECT * FROM ${pathOf(table)} LIMIT ${literal(SAMPLE_ROWS)})`,
  );
  const trials: Trial[] = table.columns.map((column, index) => ({
    column,
    families: sample.reduce((left, { cells }) => narrow(left, cells[index]), [...FAMILIES, ...LOOKALIKES]),
  }));
  for (;;) {
    const open = trials.filter(({ families, fits }) => families.length > 0 && !fits);
    if (open.length === 0) break;
    await testFirstFamilies(connection, table, open);
  }

  const shown = new Set(trials.flatMap(({ fits = [] }) => shownMark(fits) ?? []));
  const mark = shown.size === 0 ? usualMark : shown.size === 1 ? [...shown][0] : undefined;
  return new Map(trials.map((trial) => [trial.column, verdictOf(trial, mark)]));
}

/** A cell without the spaces around it, or null if it is blank. Looking first is much faster than always trimming. */
export function cellOf({ name }: Column): Sql {
  const text = identifier(name);
  return sql`CASE WHEN ${text} = '' OR starts_with(${text}, ' ') OR ends_with(${text}, ' ')
    THEN nullif(trim(${text}, ' '), '') ELSE ${text} END`;
}

function narrow(families: readonly Family[], value: string | null | undefined): Family[] {
  if (value === null || value === undefined) return [...families];
  return families
    .map((family) => ({ ...family, spellings: family.spellings.filter((one) => MATCHERS.get(one)?.test(value)) }))
    .filter(({ spellings }) => spellings.length > 0);
}

interface Outcome {
  readonly values: bigint;
  readonly misfit: string | null;
  readonly largest: readonly number[];
}

async function testFirstFamilies(connection: Connection, table: TablePath, trials: readonly Trial[]): Promise<void> {
  const tests = trials.flatMap((trial) =>
    (trial.families[0]?.spellings ?? []).map((spelling) => ({ trial, spelling })),
  );
  const cells = trials.map(({ column }) => sql`${cellOf(column)} AS ${identifier(column.name)}`);
  const [result] = await connection.rows<{ outcomes: Outcome[] }>(sql`
    SELECT [${join(tests.map(({ trial, spelling }) => outcomeOf(identifier(trial.column.name), spelling)))}] AS outcomes
    FROM (SELECT ${join(cells)} FROM ${pathOf(table)})`);
  const results = (result?.outcomes ?? []).flatMap((outcome, index) =>
    tests.slice(index, index + 1).map((test) => ({ ...test, ...outcome })),
  );

  for (const trial of trials) {
    const own = results.filter((one) => one.trial === trial);
    const fits = own
      .filter(({ misfit }) => misfit === null)
      .map(({ spelling, largest }) => ({ spelling, type: spelling.typeOf(largest) }));
    const isLookalike = LOOKALIKES.some(({ doubt }) => doubt === trial.families[0]?.doubt);
    if (own.every(({ values }) => values === 0n)) trial.families = [];
    else if (fits.some(({ type }) => type || isLookalike)) trial.fits = fits;
    else trial.families = own.reduce((left, { misfit }) => narrow(left, misfit), trial.families.slice(1));
  }
}

function outcomeOf(text: Sql, { pattern, normalize, isValid, measures }: Spelling): Sql {
  const normalized = normalize?.(text) ?? text;
  const fits = allOf([sql`regexp_full_match(${text}, ${literal(pattern)})`, ...(isValid ? [isValid(normalized)] : [])]);
  const largest = measures?.(normalized).map((measure) => sql`coalesce(max(${measure}), 0)`) ?? [NOTHING];
  return sql`{
    'values': count(${text}),
    'misfit': any_value(CASE WHEN NOT ${fits} THEN ${text} END),
    'largest': CAST([${join(largest)}] AS INTEGER[])}`;
}

/** A column shows its file's decimal mark if it has fractions and can be read in only one way. */
function shownMark([only, ...others]: readonly Fit[]): DecimalMark | undefined {
  return others.length === 0 && only?.type?.kind === 'decimal' ? only.spelling.decimalMark : undefined;
}

function verdictOf({ column, families, fits = [] }: Trial, mark: DecimalMark | undefined): Verdict {
  const fit =
    fits.length === 1
      ? fits[0]
      : fits.find(({ spelling, type }) => type?.kind === 'float' || (mark && spelling.decimalMark === mark));
  // 192.168.100.200 has the look of thousands, so in a file of decimal points it is no number.
  const isDotted =
    fit?.spelling.decimalMark === ',' && mark === '.' && fit.type?.kind !== 'decimal' && fit.type?.kind !== 'float';
  if (!fit?.type || isDotted) return { doubt: families[0]?.doubt };
  const text = cellOf(column);
  return { type: fit.type, normalized: fit.spelling.normalize?.(text) ?? text };
}

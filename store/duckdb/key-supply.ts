import { isInteger } from '../../schema/attribute-type.js';
import { foldCase } from '../../schema/names.js';
import type { Attribute, RecordDefinition } from '../../schema/record.js';
import { larger } from '../../schema/values/numbers.js';
import type { Connection } from '../engine.js';
import { bind, identifier, type Sql, sql, trusted } from '../sql.js';
import { findColumn, type Table, type TablePath } from '../table.js';
import { readEntry, writeEntryIn } from '../tables/metadata.js';
import type { KeySupply } from '../writable-table.js';

/** A sequence can only be moved by drawing from it. This many take about a second. */
const LONGEST_CATCH_UP = 20_000_000n;

/** The metadata entry that holds the highest value that a generated column had before rows left it. */
export function retiredKeyEntry({ schema, name }: Pick<TablePath, 'schema' | 'name'>, column: string): string {
  return `highest key of ${JSON.stringify([schema, name, column].map(foldCase))}`;
}

/**
 * Counts on from the highest value in use. DuckDB's sequences know nothing of values given by hand, and cannot be
 * set, so our own tables have none. A table that has one is served from it, after it is moved past those values.
 */
export class DuckdbKeySupply implements KeySupply {
  readonly #table: Table;
  readonly #source: Sql;
  readonly #generated: readonly Attribute[];
  readonly #highest = new Map<Attribute, bigint>();
  readonly #retired = new Map<Attribute, bigint>();

  constructor(record: RecordDefinition, { table, source }: { table: Table; source: Sql }) {
    this.#table = table;
    this.#source = source;
    this.#generated = record.attributes.filter((one) => one.default?.kind === 'generated' && isInteger(one.type));
  }

  async next(
    connection: Connection,
    { attribute, count, floor }: { attribute: Attribute; count: number; floor: bigint },
  ): Promise<string[]> {
    const highest = larger(floor, await this.#highestOf(connection, attribute));
    const sequence = this.#sequenceOf(attribute);
    const drawn = sequence && count > 0 && (await drawAbove(connection, sequence, { count, highest }));
    const keys = drawn || Array.from({ length: count }, (_, index) => highest + BigInt(index + 1));
    this.#highest.set(attribute, keys.reduce(larger, highest));
    return keys.map(String);
  }

  async retire(connection: Connection): Promise<void> {
    for (const attribute of this.#generated.filter((one) => !this.#sequenceOf(one))) {
      const highest = await this.#highestOf(connection, attribute);
      if (highest === this.#retired.get(attribute)) continue;
      const name = retiredKeyEntry(this.#table, attribute.column);
      await writeEntryIn(connection, this.#table.database, { name, value: String(highest) });
      this.#retired.set(attribute, highest);
    }
  }

  forget(): void {
    this.#highest.clear();
    this.#retired.clear();
  }

  async #highestOf(connection: Connection, attribute: Attribute): Promise<bigint> {
    const known = this.#highest.get(attribute);
    if (known !== undefined) return known;
    const entry = retiredKeyEntry(this.#table, attribute.column);
    const retired = BigInt((await readEntry(connection, entry, this.#table.database)) ?? 0);
    const [stored = '0'] = await connection.texts(
      sql`SELECT coalesce(CAST(max(${identifier(attribute.column)}) AS VARCHAR), '0') FROM ${this.#source}`,
    );
    const highest = larger(retired, BigInt(stored));
    this.#retired.set(attribute, retired);
    this.#highest.set(attribute, highest);
    return highest;
  }

  #sequenceOf(attribute: Attribute): Sql | undefined {
    const expression = findColumn(this.#table, attribute.column)?.default;
    return expression && /^nextval\('[^']*'\)$/.test(expression) ? trusted(expression) : undefined;
  }
}

/** Undefined if the sequence is too far behind to catch up. */
async function drawAbove(
  connection: Connection,
  next: Sql,
  { count, highest }: { count: number; highest: bigint },
): Promise<bigint[] | undefined> {
  const times = (number: number | bigint): Sql => sql`FROM range(CAST(${bind(String(number))} AS BIGINT))`;
  const draw = async (): Promise<bigint[]> =>
    (await connection.texts(sql`SELECT CAST(${next} AS VARCHAR) ${times(count)}`)).map(BigInt);
  const first = await draw();
  const usable = first.filter((key) => key > highest);
  if (usable.length === count) return first;
  const behind = highest - first.reduce(larger);
  if (behind > LONGEST_CATCH_UP) return undefined;
  if (behind > 0n) await connection.run(sql`SELECT max(${next}) ${times(behind)}`);
  const keys = [...usable, ...(await draw())].slice(0, count);
  return keys.every((key) => key > highest) ? keys : undefined;
}

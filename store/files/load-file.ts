import { basename } from 'node:path';
import type { AttributeType } from '../../schema/attribute-type.js';
import { showValue } from '../../schema/errors.js';
import type { Attribute } from '../../schema/record.js';
import { spell } from '../duckdb/conversions.js';
import { SCRATCH } from '../duckdb/databases.js';
import { duckdbDialect } from '../duckdb/dialect.js';
import type { Connection } from '../engine.js';
import { identifier, join, type Sql, sql } from '../sql.js';
import { type Column, DEFAULT_SCHEMA, pathOf, type Table, type TablePath } from '../table.js';
import type { DataFile } from './data-file.js';
import { readCsv } from './read-csv.js';
import { readParquet } from './read-parquet.js';
import { cellOf, decideTypes, type Verdict } from './text-types.js';

export interface LoadOptions {
  /** A name for the table that no other loaded file has. */
  readonly name: string;
  /** The attribute that a definition has for a column, if any. A computed one takes the column's place. */
  declared(column: Column, columns: readonly Column[]): Pick<Attribute, 'type' | 'expression'> | undefined;
}

export interface Loaded {
  readonly table: Table;
  readonly warnings: readonly string[];
}

/** Copies a data file into a table in memory, with its rows in stored order and its columns typed. */
export async function loadFile(connection: Connection, file: DataFile, options: LoadOptions): Promise<Loaded> {
  const path = { database: SCRATCH, schema: DEFAULT_SCHEMA, name: options.name };
  const { columns, warnings } =
    file.format === 'csv'
      ? await loadCsv(connection, file, { ...options, path })
      : { columns: await readParquet(connection, file, path), warnings: [] };

  const counts = [sql`count(*)`, ...columns.map(({ name }) => sql`count(${identifier(name)})`)];
  const [result] = await connection.rows<{ counts: bigint[] }>(
    sql`SELECT [${join(counts)}] AS counts FROM ${pathOf(path)}`,
  );
  const [rows, ...values] = result?.counts ?? [];
  const table: Table = {
    ...path,
    kind: 'file',
    label: basename(file.path),
    // A column with neither a header nor a value is only a stray separator.
    columns: columns.flatMap((column, index) =>
      column.header === '' && values[index] === 0n ? [] : [{ ...column, notNull: values[index] === rows }],
    ),
    key: [],
    uniques: [],
    foreignKeys: [],
    ordered: true,
  };
  return { table, warnings: [...doubtsOnHeader(table), ...warnings] };
}

function doubtsOnHeader({ label, columns }: Table): string[] {
  if (columns.every(({ header = '' }) => /^-?[\d.,]+$/.test(header))) {
    return [
      `${label}: the first line holds only numbers, and is taken as the header. If it is data, add a header above it.`,
    ];
  }
  // An unnamed first column is usual: it is how data frames write their index.
  const unnamed = columns.slice(1).find(({ header }) => header === '');
  return unnamed ? [`${label}: ${unnamed.name} has no header. If the header spans two lines, make it one.`] : [];
}

/** Types that are read from the text as it stands, whatever else it may look like. */
const READ_VERBATIM: readonly AttributeType['kind'][] = ['text', 'enum', 'json', 'list'];

async function loadCsv(
  connection: Connection,
  file: DataFile,
  { path, declared }: LoadOptions & { readonly path: TablePath },
): Promise<{ columns: Column[]; warnings: string[] }> {
  const { columns, separator } = await readCsv(connection, file.path, path);
  const verdicts = await decideTypes(connection, { ...path, columns }, separator === ',' ? '.' : undefined);
  const label = basename(file.path);
  const warnings: string[] = [];

  const typed = [...verdicts].map(([column, verdict]) => {
    const attribute = declared(column, columns);
    if (!attribute && 'doubt' in verdict && verdict.doubt) {
      warnings.push(`${label}: the column ${showValue(column.name)} stays text, as ${verdict.doubt}.`);
    }
    return typeColumn(column, verdict, attribute?.expression === undefined ? attribute?.type : undefined);
  });
  const selected = typed.map(({ column, value }) => sql`${value} AS ${identifier(column.name)}`);
  await connection.run(sql`CREATE OR REPLACE TABLE ${pathOf(path)} AS SELECT ${join(selected)} FROM ${pathOf(path)}`);
  return { columns: typed.map(({ column }) => column), warnings };
}

function typeColumn(column: Column, verdict: Verdict, declared?: AttributeType): { column: Column; value: Sql } {
  if ('type' in verdict && !(declared && READ_VERBATIM.includes(declared.kind))) {
    const value = sql`CAST(${verdict.normalized} AS ${duckdbDialect.typeName(verdict.type)})`;
    return { column: { ...column, type: spell(verdict.type) }, value };
  }
  return { column, value: !declared || declared.kind === 'text' ? identifier(column.name) : cellOf(column) };
}

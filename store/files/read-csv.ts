import { basename } from 'node:path';
import { GadwallError } from '../../schema/errors.js';
import { type Connection, EngineError } from '../engine.js';
import { anyOf, identifier, join, literal, sql } from '../sql.js';
import { type Column, findColumn, freeColumnName, pathOf, sameName, type TablePath } from '../table.js';
import { type CsvLayout, readCsvLayout } from './csv-layout.js';
import { filePath } from './file-path.js';

/** Copies a CSV file into a new table, every column as text. Blank rows are passed over. */
export async function readCsv(
  connection: Connection,
  path: string,
  into: TablePath,
): Promise<{ columns: Column[]; separator: string }> {
  const layout = await readCsvLayout(path);
  const columns = nameColumns(layout.headers);
  const lineEnd = JSON.stringify(layout.lineEnd).slice(1, -1);
  // DuckDB gives no rows and no error if it loses its way in a header, so the header is read as a row like any other.
  // Strict mode is its default; asking for it by name makes it misread \r\n.
  try {
    await connection.run(sql`
      CREATE TABLE ${pathOf(into)} AS SELECT * FROM read_csv(${filePath(path)},
        auto_detect = false, hive_partitioning = false, compression = 'none',
        header = false, skip = ${literal(layout.skip)}, delim = ${literal(layout.separator)}, quote = '"', escape = '"',
        new_line = ${literal(lineEnd)}, allow_quoted_nulls = ${layout.quotesEverything ? sql`true` : sql`false`},
        columns = {${join(columns.map(({ name }) => sql`${literal(name)}: 'VARCHAR'`))}})
      WHERE ${anyOf(columns.map(({ name }) => sql`${identifier(name)} IS NOT NULL`))}`);
  } catch (error) {
    throw error instanceof EngineError ? explain(basename(path), layout, error) : error;
  }
  if (!(await startsWithHeader(connection, into, columns))) {
    throw new GadwallError(`${basename(path)}: the header can be split in more than one way. Check its quotes.`);
  }
  await removeFirstRow(connection, into, columns);
  return { columns, separator: layout.separator };
}

/** Whether DuckDB's first row is the header that was expected, which proves that both split the file alike. */
async function startsWithHeader(
  connection: Connection,
  table: TablePath,
  columns: readonly Column[],
): Promise<boolean> {
  const cells = join(columns.map(({ name }) => identifier(name)));
  const [first] = await connection.rows<{ cells: (string | null)[] }>(
    sql`SELECT [${cells}] AS cells FROM ${pathOf(table)} LIMIT 1`,
  );
  return columns.every(({ header }, index) => (first?.cells[index] ?? '').trim() === header);
}

function removeFirstRow(connection: Connection, table: TablePath, columns: readonly Column[]): Promise<void> {
  const path = pathOf(table);
  // Deleting is much faster than copying, but a column called rowid hides the number that it needs.
  return connection.run(
    findColumn({ columns }, 'rowid')
      ? sql`CREATE OR REPLACE TABLE ${path} AS SELECT * FROM ${path} OFFSET 1`
      : sql`DELETE FROM ${path} WHERE rowid = 0`,
  );
}

/** The first column with a header keeps it as its name. Repeated and missing headers get names that are still free. */
function nameColumns(headers: readonly string[]): Column[] {
  const taken = [...headers];
  return headers.map((header, index) => {
    const isFirst = header !== '' && headers.findIndex((other) => sameName(other, header)) === index;
    const name = isFirst ? header : freeColumnName(header || `column_${index + 1}`, taken);
    taken.push(name);
    return { name, header, type: 'VARCHAR', notNull: false };
  });
}

function explain(file: string, { headers }: CsvLayout, { message, summary }: EngineError): GadwallError {
  const line = /CSV Error on Line: (\d+)/.exec(message)?.[1];
  const refusal = (cause: string): GadwallError =>
    new GadwallError(`${line ? `${file}, line ${line}` : file}: ${cause}`);
  const found = /^Expected Number of Columns: \d+ Found: (\d+)/m.exec(message)?.[1];
  if (found && Number(found) > headers.length) {
    return refusal(
      `the row has more cells than the header, which has ${headers.length}. ` +
        'Quote values that hold the separator, and remove any title above the header.',
    );
  }
  if (found) {
    return refusal(
      `the row has ${found} of the header's ${headers.length} cells. Complete it, or remove it if it is a note.`,
    );
  }
  if (/^Value with unterminated quote/m.test(message)) {
    return refusal('a quoted value is not closed where its cell ends. Write a quote inside a value as "".');
  }
  if (/^Invalid unicode/m.test(message)) return refusal('the encoding is not UTF-8. Save the file as UTF-8 CSV.');
  if (/^Maximum line size/m.test(message)) return refusal('the row is longer than 2 MB. Look for an unclosed quote.');
  if (/state machine reached an invalid state/.test(message)) {
    return refusal('it mixes kinds of line end, or has a stray quote. Save it again with one kind of line end.');
  }
  return refusal(summary);
}

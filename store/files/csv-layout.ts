import { createReadStream } from 'node:fs';
import { basename } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { GadwallError, showValue } from '../../schema/errors.js';

/** All that DuckDB needs to be told, so that it guesses nothing. */
export interface CsvLayout {
  readonly separator: string;
  readonly lineEnd: string;
  /** How many lines, other than blank ones, stand above the header. */
  readonly skip: number;
  readonly headers: readonly string[];
  /** In a file that quotes every cell, `""` is how a missing value is written. Elsewhere it is empty text. */
  readonly quotesEverything: boolean;
}

interface Line {
  readonly cells: readonly string[];
  readonly end: string;
}

/** On a tie the earlier wins: a comma is the likeliest to be part of a value. */
const SEPARATORS = ['\t', ';', '|', ','];
const HEAD_BYTES = 1 << 20;
const HEAD_LINES = 50;

/** Works out the layout from the first lines. Reading the whole file then proves it right, or fails. */
export async function readCsvLayout(path: string): Promise<CsvLayout> {
  const file = basename(path);
  const head = await readHead(path);
  const [preamble = '', stated] = /^sep=([\t;|,])(?:\r\n|\r|\n)/i.exec(head) ?? [];
  const body = head.slice(preamble.length);
  const readings = (stated ? [stated] : SEPARATORS).map((separator) => ({ separator, ...split(body, separator) }));

  const fallback = stated ?? (/\.tsv$/i.test(path) ? '\t' : ',');
  const [best = readings.find(({ separator }) => separator === fallback)] = readings
    .filter(({ width }) => width > 1)
    .sort((left, right) => right.agreement - left.agreement || right.width - left.width);
  const cells = best?.header?.cells ?? [];
  const headers = cells.map((cell) => unquote(cell).trim());
  if (!best || headers.every((header) => header === '')) {
    throw new GadwallError(`${file} has no header. Put the names of the columns in its first line.`);
  }
  const isTitle =
    headers.length === 1
      ? readings.some(({ looksTitled }) => looksTitled)
      : headers.filter((header) => header !== '').length === 1 && (headers[0] !== '' || headers.length > 2);
  if (isTitle) {
    throw new GadwallError(
      `${file} starts with ${showValue(headers.join(''))}, which looks like a title, as the lines below have more ` +
        'cells. Remove the lines above the header, or give every column a name.',
    );
  }
  return {
    separator: best.separator,
    lineEnd: best.header?.end || '\n',
    skip: stated ? 1 : 0,
    headers,
    quotesEverything: cells.every((cell) => cell.startsWith('"')),
  };
}

async function readHead(path: string): Promise<string> {
  const bytes = await buffer(createReadStream(path, { end: HEAD_BYTES - 1 })).catch((error: Error) => {
    throw new GadwallError(`${path} cannot be read: ${error.message}`);
  });
  const refusal = (cause: string): GadwallError =>
    new GadwallError(`${basename(path)} ${cause}. Save it as UTF-8 CSV.`);
  if (/^(fffe|feff)/.test(bytes.toString('hex', 0, 2))) throw refusal('is encoded in UTF-16');
  if (bytes.includes(0)) throw refusal('holds zero bytes, so it is binary or encoded in UTF-16');
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes, { stream: bytes.length === HEAD_BYTES });
  } catch {
    const text = bytes.toString();
    const line = text.slice(0, text.indexOf('\ufffd')).split(/\r\n|\r|\n/).length;
    throw refusal(`is in another encoding than UTF-8, as line ${line} shows`);
  }
}

interface Split {
  readonly header?: Line;
  readonly width: number;
  /** The share of the lines that have as many cells as the header. */
  readonly agreement: number;
  /** Whether most lines have several cells. */
  readonly looksTitled: boolean;
}

function split(text: string, separator: string): Split {
  const [header, ...rows] = linesOf(text, separator);
  const width = header?.cells.length ?? 0;
  const count = (fits: (cells: number) => boolean): number => rows.filter(({ cells }) => fits(cells.length)).length;
  return {
    header,
    width,
    agreement: (1 + count((cells) => cells === width)) / (1 + rows.length),
    looksTitled: count((cells) => cells > 1) > Math.max(1, rows.length / 2),
  };
}

function linesOf(text: string, separator: string): Line[] {
  const cell = new RegExp(`( ?"[^"]*(?:""[^"]*)*" *|[^${separator}\\r\\n]*)([${separator}]|\\r\\n|\\r|\\n|$)`, 'gy');
  const lines: Line[] = [];
  let cells: string[] = [];
  for (const [, content = '', end = ''] of text.matchAll(cell)) {
    cells.push(content);
    if (end === separator) continue;
    if (cells.some((one) => one !== '')) lines.push({ cells, end });
    if (lines.length === HEAD_LINES) break;
    cells = [];
  }
  return lines;
}

function unquote(cell: string): string {
  return /^ *"(.*)" *$/s.exec(cell)?.[1]?.replaceAll('""', '"') ?? cell;
}

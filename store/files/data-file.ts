import type { Stats } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { basename, extname, join } from 'node:path';
import { GadwallError } from '../../schema/errors.js';

/** What holds the rows of one record. */
export interface DataFile {
  readonly format: 'csv' | 'parquet';
  /** The file, or the folder of its parts. */
  readonly path: string;
  /** The name without its extension. */
  readonly stem: string;
  readonly parts: readonly string[];
}

export interface UnreadFile {
  readonly path: string;
  readonly reason: string;
  /** Whether its owner probably meant it to be served. */
  readonly looksLikeData: boolean;
}

const FORMATS = new Map<string, DataFile['format']>([
  ['.csv', 'csv'],
  ['.tsv', 'csv'],
  ['.parquet', 'parquet'],
]);
const OTHER_DATA = /\.(json|jsonl|ndjson|xlsx?|xlsm|ods|gz|zst|zip|arrow|feather|duckdb|ddb|db|sqlite3?)$/i;
const HIDDEN = /^(\.|~\$)/;

/** The data files directly in a folder, by name, and what else is there. */
export async function listFolder(folder: string): Promise<{ files: DataFile[]; unread: UnreadFile[] }> {
  const found = await Promise.all((await entriesOf(folder)).map(examine));
  return {
    files: found.flatMap((one) => ('format' in one ? [one] : [])),
    unread: found.flatMap((one) => ('reason' in one ? [one] : [])),
  };
}

/** The data file at a path. Refuses anything else. */
export async function dataFileAt(path: string): Promise<DataFile> {
  const found = await examine(path);
  if ('reason' in found) throw new GadwallError(`${path} cannot be read: ${found.reason}.`);
  return found;
}

export function hasDataExtension(path: string): boolean {
  return formatOf(path) !== undefined;
}

async function examine(path: string): Promise<DataFile | UnreadFile> {
  const stats = await statOf(path);
  const format = formatOf(path);
  const stem = format ? basename(path, extname(path)) : basename(path);
  if (!stats) return { path, reason: 'there is no such file', looksLikeData: format !== undefined };
  if (stats.isDirectory()) {
    const parts = await partsOf(path).catch(() => undefined);
    if (parts?.length) return { format: 'parquet', path, stem, parts };
    return { path, reason: 'a subfolder is read only if it holds nothing but Parquet files', looksLikeData: false };
  }
  if (!format || !stats.isFile()) {
    return { path, reason: 'only .csv, .tsv and .parquet files are read', looksLikeData: OTHER_DATA.test(path) };
  }
  return stats.size > 0 ? { format, path, stem, parts: [path] } : { path, reason: 'it is empty', looksLikeData: true };
}

/** The Parquet files in a folder and in its partitions, such as `year=2024`. Undefined if there is other data. */
async function partsOf(folder: string): Promise<string[] | undefined> {
  const parts: string[] = [];
  for (const path of await entriesOf(folder)) {
    if ((await statOf(path))?.isDirectory()) {
      if (basename(path).startsWith('_')) continue;
      const inner = basename(path).includes('=') ? await partsOf(path) : undefined;
      if (!inner) return undefined;
      parts.push(...inner);
    } else if (formatOf(path) === 'parquet') parts.push(path);
    else if (formatOf(path)) return undefined;
  }
  return parts;
}

/** Numbers in names count as numbers, so that `part-2` comes before `part-10`. */
const BY_NAME = new Intl.Collator('en', { numeric: true });

async function entriesOf(folder: string): Promise<string[]> {
  const names = await readdir(folder).catch((error: Error) => {
    throw new GadwallError(`The folder ${folder} cannot be read: ${error.message}`);
  });
  return names
    .filter((name) => !HIDDEN.test(name))
    .sort(BY_NAME.compare)
    .map((name) => join(folder, name));
}

function formatOf(path: string): DataFile['format'] | undefined {
  return FORMATS.get(extname(path).toLowerCase());
}

function statOf(path: string): Promise<Stats | undefined> {
  return stat(path).catch(() => undefined);
}

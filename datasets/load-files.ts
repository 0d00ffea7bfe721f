import { basename } from 'node:path';
import { GadwallError } from '../schema/errors.js';
import type { Connection } from '../store/engine.js';
import { type DataFile, labelOf, type UnreadFile, withSheetsApart } from '../store/files/data-file.js';
import { loadFile } from '../store/files/load-file.js';
import type { Reading } from '../store/files/reading.js';
import { NoTableError } from '../store/files/rows.js';
import type { Progress } from '../store/progress.js';
import { type Draft, draftRecord, nameColumns } from './inference/draft.js';
import type { Corrections } from './inference/infer-schema.js';
import { nameRecords } from './inference/name-records.js';

/** How data files are read, and who hears of it. */
export interface Loading {
  readonly reading?: Reading;
  readonly progress?: Progress;
}

interface Found {
  /** The file or folder that was asked for. */
  readonly path: string;
  readonly files: readonly DataFile[];
  readonly unread: readonly UnreadFile[];
}

/** Keys that the rows themselves showed need no second test. Those that a config names do. */
export function withProvenKey(draft: Draft): Draft {
  const { table, key } = draft;
  const isProven = key.length > 0 && key.every(({ correction }) => !correction);
  return isProven ? { ...draft, table: { ...table, uniques: [key.map(({ column }) => column.name)] } } : draft;
}

/** Drafts a record from each file and sheet that holds a table. Refuses a source that has none. */
export async function draftFiles(
  connection: Connection,
  found: Found,
  { corrections, reading, progress }: Loading & { readonly corrections: Corrections },
): Promise<{ drafts: Draft[]; unread: UnreadFile[]; warnings: string[] }> {
  const { files, unread: sheets } = await withSheetsApart(found.files);
  const unread = [...found.unread, ...sheets];
  const warnings: string[] = [];
  const drafts: Draft[] = [];
  for (const [index, { item: file, ...named }] of nameRecords(files, ({ stem }) => stem, corrections).entries()) {
    progress?.({ label: `Reading ${labelOf(file)}`, count: [index + 1, files.length] });
    let fields: ReturnType<typeof nameColumns> | undefined;
    try {
      const { table, ...loaded } = await loadFile(connection, file, {
        name: `file_${index + 1}`,
        reading,
        declared(column, columns) {
          fields ??= nameColumns(columns, named.corrections);
          return fields.find((one) => one.column === column)?.correction;
        },
      });
      warnings.push(...loaded.warnings);
      drafts.push(await draftRecord(connection, { ...named, table, file: file.path }));
    } catch (error) {
      if (!(error instanceof NoTableError) || Object.hasOwn(corrections.types ?? {}, named.name)) throw error;
      unread.push({ path: file.path, sheet: file.sheet?.name, reason: error.reason, looksLikeData: true });
    }
  }

  const whyUnread = (file: UnreadFile): string => `${labelOf(file)} is not read: ${file.reason}.`;
  const missed = unread.filter((file) => file.looksLikeData || (drafts.length === 0 && file.sheet)).map(whyUnread);
  if (drafts.length > 0) return { drafts, unread, warnings: [...missed, ...warnings] };
  const kinds = 'CSV, TSV, JSON, Parquet or xlsx';
  const isFile = found.files.some(({ path }) => path === found.path);
  const lack = isFile
    ? `${basename(found.path)} holds no table to serve.`
    : `${found.path} holds no ${kinds} table to serve.`;
  throw new GadwallError([lack, ...missed.slice(0, 3)].join(' '));
}

import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { GadwallError, listInWords } from '../../schema/errors.js';
import { serializeRecord, serializeRelation } from '../../schema/serialize.js';
import { FILE_NAMES, nameGiver } from '../../store/export/file-names.js';
import { type Destination, withStaging, writeWhole } from '../../store/export/staging.js';
import { type FileFormat, writeResult } from '../../store/export/write-result.js';
import { readEntries } from '../../store/update-log.js';
import type { Internals } from '../database.js';
import { readWorkbookSchema } from '../workbook/schema-fields.js';
import { MANIFEST, printManifest } from './manifest.js';
import { checkFolder, placeFolder } from './place-folder.js';
import { partsOf } from './portable.js';

/** Writes a file for each record, and a manifest with all that the files cannot say. */
export async function writeFolder(
  { store, engine, findings }: Internals,
  destination: Destination,
  format: FileFormat,
): Promise<void> {
  const { parts, schema } = partsOf(store, findings);
  const nameFile = nameGiver(FILE_NAMES);
  const named = parts.map((part) => ({ ...part, file: `${nameFile(part.title)}.${format}` }));
  const files = named.map(({ file }) => file);
  await checkFolder(destination, files);
  await withStaging(engine, async (staging) => {
    const kept = await engine.connect((connection) =>
      connection.snapshot(async () => {
        for (const { rows, file } of named) await writeResult(connection, rows, { format, file: join(staging, file) });
        return { log: await readEntries(connection, store.log), workbookSchema: await readWorkbookSchema(connection) };
      }),
    );
    const records = named.map(({ file, record }) => ({ file, ...serializeRecord(record) }));
    const relations = schema.definitions.map(serializeRelation);
    await writeFile(join(staging, MANIFEST), printManifest({ format, records, relations, ...kept }));
    await placeFolder(staging, destination, files);
  });
}

/** Writes the rows of a database's only record, and nothing about them. */
export function writeSingleFile(
  { store, engine, findings }: Internals,
  destination: Destination,
  format: FileFormat,
): Promise<void> {
  const [part, ...others] = partsOf(store, findings).parts;
  if (!part || others.length > 0) {
    const names = listInWords(store.schema.records.map(({ name }) => name));
    throw new GadwallError(
      `A .${format} file holds one record, but the source has ${names}. Name a folder, with --format ${format}.`,
    );
  }
  return writeWhole(engine, destination, (file) =>
    engine.connect((connection) => connection.snapshot(() => writeResult(connection, part.rows, { format, file }))),
  );
}

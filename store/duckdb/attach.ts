import { access, constants, stat } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { GadwallError, showValue } from '../../schema/errors.js';
import { type Connection, EngineError } from '../engine.js';
import { identifier, literal, type Sql, sql } from '../sql.js';
import { DATABASE } from './databases.js';
import { InUseError } from './held-files.js';
import { FORMAT_VERSION, readEntry, VERSION_ENTRY } from './metadata.js';
import { placeFile } from './place-file.js';

/** Attaches the database, unless it is of a newer format. */
export async function attachFile(
  connection: Connection,
  { file, readOnly }: { file: string; readOnly: boolean },
): Promise<void> {
  // Attached for writing, a file has its log folded into it even if nothing is written. So the format is read first.
  await attachAs(connection, { file, name: DATABASE, readOnly: true });
  await checkFormat(connection, file);
  if (readOnly) return;
  await connection.run(detach(DATABASE));
  await attachAs(connection, { file, name: DATABASE, readOnly });
}

/** Attaches any DuckDB file, and explains the ways in which that fails. */
export async function attachAs(
  connection: Connection,
  { file, name, readOnly }: { file: string; name: string; readOnly: boolean },
): Promise<void> {
  const mode = readOnly ? sql`READ_ONLY` : sql`READ_WRITE`;
  try {
    await connection.run(sql`ATTACH ${literal(resolve(file))} AS ${identifier(name)} (TYPE duckdb, ${mode})`);
  } catch (error) {
    throw error instanceof EngineError ? explain(file, error) : error;
  }
}

export function detach(name: string): Sql {
  return sql`DETACH DATABASE IF EXISTS ${identifier(name)}`;
}

/** Makes an empty database. It is staged, as DuckDB cannot open a file that it was killed while making. */
export async function createFile(
  connection: Connection,
  { file, temporaryFolder }: { file: string; temporaryFolder: string },
): Promise<void> {
  const staged = join(temporaryFolder, 'empty.duckdb');
  await attachAs(connection, { file: staged, name: DATABASE, readOnly: false });
  await connection.run(detach(DATABASE));
  const found = await stat(file).catch(() => undefined);
  await placeFile(staged, file, { replace: found?.isFile() === true && found.size === 0 });
}

/** Whether there is no database yet: no file, or one without bytes, as `mktemp` and `touch` leave. */
export async function isAbsent(file: string): Promise<boolean> {
  const found = await stat(file).catch(() => undefined);
  return found === undefined || (found.isFile() && found.size === 0);
}

/** The folder counts too, as the write-ahead log is made beside the file. */
export async function canWrite(file: string): Promise<boolean> {
  const checks = await Promise.allSettled([file, dirname(file)].map((path) => access(path, constants.W_OK)));
  return checks.every(({ status }) => status === 'fulfilled');
}

async function checkFormat(connection: Connection, file: string): Promise<void> {
  const version = await readEntry(connection, VERSION_ENTRY).catch((error: unknown) => {
    if (error instanceof EngineError && error.failure === 'statement') return 'unknown';
    throw error instanceof EngineError ? explain(file, error) : error;
  });
  if (version === undefined || Number(version) <= FORMAT_VERSION) return;
  throw new GadwallError(
    `${file} was written by a newer Gadwall: its format version is ${showValue(version)}, and this release reads ` +
      `up to ${FORMAT_VERSION}. Upgrade Gadwall. The file has not been changed.`,
  );
}

function explain(file: string, error: EngineError): GadwallError {
  if (/Could not set lock|being used by another process/.test(error.message)) {
    const [, program, pid] = /(?:held|open) in\s+(.+?) \(PID (\d+)\)/.exec(error.message) ?? [];
    const holder = pid ? `${program} (PID ${pid})` : 'another process';
    return new InUseError(
      `${file} is locked by ${holder}. Stop that process, or if it is a gateway, send it your operations instead.`,
    );
  }
  if (/not a valid DuckDB database/.test(error.message)) {
    return new GadwallError(`${file} is not a DuckDB database. Give a .duckdb file, a data file or a folder of them.`);
  }
  return new GadwallError(`${file} cannot be opened: ${error.summary}`);
}

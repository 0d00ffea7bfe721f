import { stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { GadwallError } from '../../schema/errors.js';
import { type Connection, EngineError } from '../engine.js';
import { identifier, literal, sql } from '../sql.js';

/** Attaches a database file, and explains the ways in which that fails. */
export async function attachFile(
  connection: Connection,
  { file, name }: { file: string; name: string },
): Promise<void> {
  // Only stat may touch the file: closing any descriptor of it would drop this process's lock.
  const found = await stat(file).catch(() => undefined);
  if (!found?.isFile()) throw new GadwallError(`There is no database file at ${file}. Check the path.`);
  try {
    await connection.run(sql`ATTACH ${literal(resolve(file))} AS ${identifier(name)} (TYPE duckdb)`);
  } catch (error) {
    throw error instanceof EngineError ? explain(file, error) : error;
  }
}

function explain(file: string, error: EngineError): GadwallError {
  if (/Could not set lock|being used by another process/.test(error.message)) {
    const [, program, pid] = /(?:held|open) in\s+(.+?) \(PID (\d+)\)/.exec(error.message) ?? [];
    const holder = pid ? `${program} (PID ${pid})` : 'another process';
    return new GadwallError(`${file} is locked by ${holder}. Stop that process, or use a copy of the file.`);
  }
  if (/not a valid DuckDB database/.test(error.message)) {
    return new GadwallError(`${file} is not a DuckDB database. Give a .duckdb file, a data file or a folder of them.`);
  }
  return new GadwallError(`${file} cannot be opened: ${error.summary}`);
}

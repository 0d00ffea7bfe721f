import { stat } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import type { Database } from '../datasets/database.js';
import { openDeclared } from '../datasets/open-declared.js';
import { openInferredDatabase, openInferredFiles } from '../datasets/open-inferred.js';
import type { Schema } from '../schema/define-schema.js';
import { GadwallError } from '../schema/errors.js';
import { type Config, checkConfig } from './config.js';
import { isConfigModule, loadConfig } from './config-module.js';

const DATABASE_FILE = /\.(duckdb|ddb|db)$/i;

const configs = new WeakMap<Database, Config>();

/**
 * Opens a config, or the path of a config module, a DuckDB file, a data file or a folder of data files.
 * What the definitions say of the data is checked here, so that no query meets a surprise.
 *
 * @example
 * await using db = await open('./data');
 */
export function open<S extends Schema = Schema>(source: string | Config<S>): Promise<Database<S>>;
export async function open(source: string | Config): Promise<Database> {
  if (typeof source === 'string' && !(await isModule(source))) return openSource(resolve(source), {});
  const config = typeof source === 'string' ? await loadConfig(resolve(source)) : source;
  checkConfig(config);
  const database = await openConfig(config, typeof source === 'string' ? dirname(resolve(source)) : process.cwd());
  configs.set(database, config);
  return database;
}

/** The config that a database was opened with. It is empty for a source that was opened by its path alone. */
export function configOf(database: Database): Config {
  return configs.get(database) ?? {};
}

function openConfig(config: Config, directory: string): Promise<Database> {
  const database = config.database && resolve(directory, config.database);
  if (config.schema) return openDeclared(config.schema, { database, directory });
  return database
    ? openInferredDatabase(database, config)
    : openSource(resolve(directory, config.source ?? ''), config);
}

async function openSource(path: string, config: Config): Promise<Database> {
  const isDatabase = !(await isFolder(path)) && DATABASE_FILE.test(path);
  return isDatabase ? openInferredDatabase(path, config) : openInferredFiles(path, config);
}

async function isModule(source: string): Promise<boolean> {
  if (source === '')
    throw new GadwallError('The source is empty. Give a config module, a .duckdb file, a data file or a folder.');
  // Only the scheme is shown, as the rest of a URL may hold a password.
  const [scheme] = /^[a-z][a-z\d+.-]+:\/\//i.exec(source) ?? [];
  if (scheme) throw new GadwallError(`A ${scheme} URL cannot be a source. Give the path of a file or a folder.`);
  return isConfigModule(source) && !(await isFolder(resolve(source)));
}

async function isFolder(path: string): Promise<boolean> {
  const stats = await stat(path).catch((error: NodeJS.ErrnoException) => {
    const isMissing = error.code === 'ENOENT' || error.code === 'ENOTDIR';
    throw new GadwallError(
      isMissing ? `There is no file or folder at ${path}. Check the path.` : `${path} cannot be read: ${error.message}`,
    );
  });
  return stats.isDirectory();
}

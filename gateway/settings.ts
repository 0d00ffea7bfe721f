import type { Database } from '../datasets/database.js';
import type { ResolverOptions } from '../resolvers/options.js';
import { ADMIN } from '../schema/role.js';
import { configOf } from './open.js';

export type Settings = ResolverOptions;

const DEFAULT_LIMITS: Settings['limits'] = { objects: 1_000_000, conditions: 10_000, tables: 200, timeoutMs: 30_000 };

/** What a database's config says about serving it, with the defaults filled in. */
export function settingsOf(database: Database): Settings {
  const { stringifyNumbers = false, limits = {} } = configOf(database);
  const given = Object.entries(limits).filter(([, limit]) => limit !== undefined);
  return { role: ADMIN, stringifyNumbers, limits: { ...DEFAULT_LIMITS, ...Object.fromEntries(given) } };
}

import type { Database } from '../../datasets/database.js';
import { outlineDatabase } from '../../datasets/open-database.js';
import { InUseError } from '../../store/duckdb/held-files.js';
import { MigrationNeeded } from '../../store/migrations/refusal.js';
import { openSource, type Source, withConfig } from '../open.js';
import { inform } from './output.js';

/** How a command opens its source. Only `forServing` ever changes it. */
export type Opener = (source: Source) => Promise<Database>;

export function forServing({ readOnly }: { readonly readOnly?: boolean }): Opener {
  return async (source) => {
    const database = await openSource(source, readOnly ? 'read' : 'write');
    if (database.changes.length > 0) await inform(printPlan(`Changed ${source.database}:`, database.changes));
    return database;
  };
}

/** For looking at the rows. A database that awaits a migration is taken as it is. */
export function asItIs(access: 'inspect' | 'read'): Opener {
  return (source) =>
    openSource(source, access).catch(async (error: unknown) => {
      if (!(error instanceof MigrationNeeded)) throw error;
      await inform(
        `warning: ${source.database} needs a migration, and is taken as it is. See "gadwall migrate --dry-run".`,
      );
      const { directory, database, config: { artifacts } = {} } = source;
      return openSource({ directory, database, config: { artifacts } }, access);
    });
}

/** For looking at the API. Where the database cannot tell it, the definitions do. */
export const forSchema: Opener = (source) =>
  openSource(source, 'inspect').catch(async (error: unknown) => {
    const schema = source.config?.schema;
    const isLocked = error instanceof InUseError && schema !== undefined;
    const unmet = isLocked ? { schema, views: new Set<string>() } : error instanceof MigrationNeeded && error.unmet;
    if (!unmet) throw error;
    return withConfig(await outlineDatabase(unmet), source.config);
  });

export function printPlan(title: string, steps: readonly string[]): string {
  return [title, ...steps.map((step) => `  ${step}`)].join('\n');
}

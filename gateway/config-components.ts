import { resolve } from 'node:path';
import { type ApplyOptions, type Database, hostOf } from '../components/database.js';
import { labelOf } from '../components/definitions/names.js';

/** A module, package, ONNX file or exported component to apply at start. */
export type ConfiguredComponent =
  string | (Pick<ApplyOptions, 'name' | 'parameters'> & { readonly module: string; readonly export?: string });

/** Applies what a config lists, in order, and gives a line for each thing worth telling. A failure closes the database. */
export async function applyConfigured(
  database: Database,
  {
    directory,
    config,
  }: { readonly directory: string; readonly config?: { components?: readonly ConfiguredComponent[] } },
): Promise<string[]> {
  const { components = [] } = config ?? {};
  if (components.length > 0 && hostOf(database).store.readOnly) {
    return [
      "warning: The config's components are not applied, as the database is read-only. Those that it has are used.",
    ];
  }
  const lines: string[] = [];
  try {
    for (const one of components) {
      const {
        module,
        export: exportName,
        ...options
      } = typeof one === 'string' ? { module: one, export: undefined } : one;
      const applied = await database.apply(resolve(directory, module), exportName, options);
      if (applied.changed) lines.push(`Applied the ${labelOf(applied)}.`);
    }
    return lines;
  } catch (error) {
    await database.close();
    throw error;
  }
}

import type { JitiOptions } from 'jiti';
import { GadwallError } from '../../schema/errors.js';
import { type Config, checkConfig } from './config.js';

export function isConfigModule(path: string): boolean {
  return /\.(ts|mts|js|mjs)$/i.test(path);
}

/** Runs a module with these options of jiti, and gives its exports. */
export type ModuleLoader = (path: string, options: JitiOptions) => Promise<unknown>;

const importModule: ModuleLoader = async (path, options) =>
  (await import('jiti')).createJiti(path, options).import(path);

/** What config modules and stored code get as 'gadwall'. */
export function runningPackage(): Promise<object> {
  return import('../index.js');
}

/** Runs a config module, in TypeScript or JavaScript, and checks its default export. */
export async function loadConfig(path: string, load: ModuleLoader = importModule): Promise<Config> {
  const gadwall = await runningPackage();
  // The module gets this very package as 'gadwall', so it need not be installed beside the config.
  const options = { virtualModules: { gadwall }, moduleCache: false, interopDefault: false };
  try {
    const config: unknown = await Object(await load(path, options)).default;
    if (config === undefined)
      throw new GadwallError('There is no default export. Add: export default defineConfig({ … })');
    checkConfig(config);
    return config;
  } catch (error) {
    const message = (error instanceof Error ? error.message : String(error)).replace(/\nRequire stack:.*/s, '');
    throw new GadwallError(`${path}${lineIn(path, error)}: ${message.replace(/\s*\n\s*/g, ' ').trim()}`, {
      cause: error,
    });
  }
}

function lineIn(path: string, error: unknown): string {
  const [, afterPath = ''] = (error instanceof Error ? (error.stack ?? '') : '').split(`${path}:`);
  const line = /^\d+/.exec(afterPath);
  return line ? `, line ${line[0]}` : '';
}

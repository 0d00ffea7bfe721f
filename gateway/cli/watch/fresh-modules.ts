import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Jiti, JitiOptions, ModuleCache } from 'jiti';
import type { ModuleLoader } from '../../config/load-config.js';
import type { WatchedFiles } from './watched-files.js';

// Node keeps a JavaScript module for ever once it has imported it, and jiti leaves such modules to Node. So here every
// module gets its `import` from us, and we have jiti compile the local ones anew.

const HOOK = 'gadwall:import';
const REBIND_IMPORT = `jitiImport = require('${HOOK}')(__filename, jitiImport, jitiESMResolve);`;
const SCRIPT = /\.[cm]?[jt]s$/;
const required = createRequire(import.meta.url).cache;

type Import = (id: string) => Promise<unknown>;

/** Runs a module and the local ones that it imports as they are on disk now, and adds them to `files`. */
export function freshModules(files: WatchedFiles): ModuleLoader {
  return async (entry, options) => {
    const { createJiti } = await import('jiti');
    const compiler = createJiti(entry, options);
    const cache: ModuleCache = {};

    const run = async (filename: string): Promise<unknown> => {
      const source = await readFile(filename, 'utf8');
      const evaluation = { filename, cache, async: true, forceTranspile: true };
      return asNamespace(cache[filename] ? cache[filename].exports : await jiti.evalModule(source, evaluation));
    };
    const importFor =
      (parent: string, usual: Import, resolveUrl: Jiti['esmResolve']): Import =>
      async (id) => {
        const url = resolveUrl(id, { try: true });
        const path = url?.startsWith('file:') ? fileURLToPath(url) : undefined;
        if (url === undefined) for (const one of candidatesFor(id, parent)) await files.add(one);
        if (path === undefined || !/^(\.|\/|#|file:)/.test(id) || !isLocal(path)) return usual(id);
        await files.add(path);
        return SCRIPT.test(path) ? run(path) : usual(id);
      };
    const jiti = createJiti(entry, {
      ...options,
      fsCache: false,
      virtualModules: { ...options.virtualModules, [HOOK]: importFor },
      // On the first line, so that errors keep their line numbers.
      transform: (module) => ({ code: compiler.transform(module).replace(/^("use strict";)?/, `$1${REBIND_IMPORT}`) }),
    } satisfies JitiOptions);

    const requiredBefore = new Set(Object.keys(required));
    try {
      await files.add(entry);
      return await run(entry);
    } finally {
      // JSON, and CommonJS that came through `require`, are in a cache that can be emptied.
      const added = Object.keys(required).filter((path) => !requiredBefore.has(path));
      for (const path of [...Object.keys(cache), ...added].filter(isLocal)) {
        delete required[path];
        await files.add(path);
      }
    }
  };
}

function isLocal(path: string): boolean {
  return !/[\\/]node_modules[\\/]/.test(path);
}

/** The files whose arrival would mend an import that leads nowhere. */
function candidatesFor(id: string, parent: string): string[] {
  if (!id.startsWith('.')) return [];
  const path = resolve(dirname(parent), id);
  return [path, path.replace(/js$/, 'ts'), ...['.ts', '.js', '/index.ts', '/index.js'].map((end) => path + end)];
}

/** The exports of CommonJS are also its default export, as they are under Node. */
function asNamespace(exports: unknown): unknown {
  const members = Object(exports);
  return members.__esModule ? exports : { ...members, default: exports };
}

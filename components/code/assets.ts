import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { cp, readFile } from 'node:fs/promises';
import { basename, dirname, extname, join, relative, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import type { Plugin } from 'esbuild';
import { isInside } from './package-json.js';
import { isLeftOut } from './vendor.js';

const ASSET =
  /(?<=^(?![ \t]*(?:\/\/|\*|\/\*)).*\bnew URL\(\s*)(['"`])([^'"`$:\n]+)\1(?=\s*,\s*import\.meta\.url\s*,?\s*\))/gm;
const LOADERS = { '.ts': 'ts', '.mts': 'ts', '.tsx': 'tsx', '.js': 'js', '.mjs': 'js', '.jsx': 'jsx' } as const;

/** Copies what a module names as `new URL('./file', import.meta.url)` beside its bundle, and points the URL there. */
export function withAssets(
  { folder, target }: { folder: string; target: string },
  copies: Map<string, string>,
): Plugin {
  return {
    name: 'assets',
    setup(build) {
      build.onLoad({ filter: /\.(m?[jt]s|[jt]sx)$/, namespace: 'file' }, async ({ path }) => {
        const text = await readFile(path, 'utf8');
        if (!text.includes('import.meta.url')) return undefined;
        const contents = text.replace(ASSET, (written, _quote, address: string) => {
          const asset = fileURLToPath(new URL(address, pathToFileURL(path)));
          if (!existsSync(asset) || isInside(asset, dirname(path)) || isLeftOut(basename(asset))) return written;
          const place = createHash('sha256')
            .update(relative(folder, asset).replaceAll(sep, '/'))
            .digest('hex')
            .slice(0, 12);
          copies.set(join('assets', place, basename(asset)), asset);
          return JSON.stringify(
            `./assets/${place}/${encodeURIComponent(basename(asset))}${address.endsWith('/') ? '/' : ''}`,
          );
        });
        const [, loader] = Object.entries(LOADERS).find(([extension]) => extension === extname(path)) ?? [];
        return { contents, loader };
      });
      build.onEnd(async () => {
        for (const [copy, asset] of copies) {
          const filter = (path: string): boolean => !isLeftOut(relative(asset, path).replaceAll(sep, '/'));
          await cp(asset, join(target, copy), { recursive: true, dereference: true, filter });
        }
      });
    },
  };
}

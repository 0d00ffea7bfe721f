import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import type { WorkerData } from './protocol.js';

let compiled: string | undefined;

/** Starts a model's thread. Where the package runs from its TypeScript sources, its program is compiled first. */
export function startWorker(workerData: WorkerData): Worker {
  // The flags of this process, such as --eval, are not for the thread.
  const options = { workerData, transferList: [workerData.port], execArgv: [] };
  if (!import.meta.url.endsWith('.ts')) return new Worker(new URL('./main.js', import.meta.url), options);
  compiled ??= compile(new URL('./main.ts', import.meta.url));
  return new Worker(compiled, { ...options, eval: true });
}

/** Run from its sources, as in its tests, Gadwall has no JavaScript to give a thread. */
function compile(main: URL): string {
  const { buildSync }: typeof import('esbuild') = createRequire(main)('esbuild');
  const define = { 'import.meta.url': JSON.stringify(main.href) };
  const { outputFiles } = buildSync({
    entryPoints: [fileURLToPath(main)],
    bundle: true,
    platform: 'node',
    write: false,
    define,
  });
  return outputFiles.map(({ text }) => text).join('');
}

import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const BENCH = fileURLToPath(new URL('.', import.meta.url));
export const ROOT = join(BENCH, '..');
export const CACHE = join(BENCH, '.cache');

/** Gadwall's command, as built. */
export const GADWALL_CLI = join(ROOT, 'dist/gateway/cli/main.js');

import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/project.js';
import { startPostgres } from './server.js';

/**
 * Runs the tests of the PostgreSQL engine, and then on that engine the tests and conformance cases that every engine
 * must pass. It starts a server of its own, unless GADWALL_TEST_POSTGRES_URL names one. Arguments narrow the tests.
 */

const server = process.env.GADWALL_TEST_POSTGRES_URL ? undefined : await startPostgres();
const env = {
  ...process.env,
  GADWALL_TEST_ENGINE: 'postgres',
  GADWALL_TEST_POSTGRES_URL: server?.url ?? process.env.GADWALL_TEST_POSTGRES_URL,
};
const passes = (...args: string[]) => spawnSync('npx', args, { cwd: ROOT, env, stdio: 'inherit' }).status === 0;
const wanted = process.argv.slice(2);
const hasCases = wanted.length === 0 && existsSync(process.env.GADWALL_SHARED || join(ROOT, '../shared'));

const results = [
  passes('vitest', 'run', '--project', 'postgres', ...wanted),
  !hasCases || passes('jiti', 'tests/conformance/run.ts', 'hasura/', 'datasets:'),
];
await server?.stop();
process.exitCode = results.every(Boolean) ? 0 : 1;

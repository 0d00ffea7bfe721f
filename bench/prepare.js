import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { BENCH, GADWALL_CLI, ROOT } from './paths.js';

/**
 * Installs PostGraphile and builds Gadwall, each only if it is missing or out of date.
 *
 * @param {import('./servers/start.js').ServerName[]} servers
 * @returns {void}
 */
export function prepare(servers) {
  if (!existsSync(join(ROOT, 'node_modules'))) throw new Error(`Gadwall is not installed. Run "npm ci" in ${ROOT}.`);
  const installed = modified(join(BENCH, 'node_modules/.package-lock.json'));
  if (servers.includes('postgraphile') && installed < modified(join(BENCH, 'package-lock.json'))) {
    // PostGraphile asks for a newer Node than may be running npm; see nodeFor.
    npm(['ci', '--loglevel=error'], BENCH);
  }
  if (
    servers.some((name) => name.startsWith('gadwall')) &&
    sources().some((file) => modified(file) > modified(GADWALL_CLI))
  ) {
    npm(['run', 'build'], ROOT);
  }
}

/** @returns {string[]} */
function sources() {
  /** @type {{ include: string[] }} */
  const { include } = JSON.parse(readFileSync(join(ROOT, 'tsconfig.json'), 'utf8'));
  return include
    .map((folder) => join(ROOT, folder))
    .filter((folder) => statSync(folder, { throwIfNoEntry: false })?.isDirectory())
    .flatMap((folder) => readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((file) => join(folder, file)));
}

/**
 * @param {string} file
 * @returns {number}
 */
function modified(file) {
  return statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0;
}

/**
 * @param {string[]} args
 * @param {string} cwd
 * @returns {void}
 */
function npm(args, cwd) {
  const command = `npm ${args.join(' ')}`;
  console.error(`Running ${command} in ${cwd}`);
  // Standard output is kept for the report.
  const { status } = spawnSync('npm', args, { cwd, stdio: ['ignore', process.stderr, process.stderr] });
  if (status !== 0) throw new Error(`"${command}" failed in ${cwd}.`);
}

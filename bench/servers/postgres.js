import { execFile, execFileSync } from 'node:child_process';
import { chownSync, existsSync, readdirSync } from 'node:fs';
import { totalmem } from 'node:os';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';

/**
 * @typedef {object} Postgres
 * @property {string} url
 * @property {string} psql The path of its client.
 * @property {string} version
 * @property {number} pid
 */

const execute = promisify(execFile);
const DEBIAN_VERSIONS = '/usr/lib/postgresql';
const MEMORY_MB = Math.floor(totalmem() / 2 ** 20);

/** The usual advice for a server with an SSD. Durability stays at its default, which is on. */
const SETTINGS = {
  shared_buffers: `${Math.floor(MEMORY_MB / 4)}MB`,
  effective_cache_size: `${Math.floor(MEMORY_MB * 0.75)}MB`,
  work_mem: '64MB',
  maintenance_work_mem: '512MB',
  max_wal_size: '8GB',
  random_page_cost: '1.1',
  // Compiling takes longer than it saves on queries of this size.
  jit: 'off',
};

/**
 * Starts an empty PostgreSQL of the session's own. It has no TCP port, only a socket in a private folder.
 *
 * @param {import('./session.js').Session} session
 * @returns {Promise<Postgres>}
 */
export async function startPostgres(session) {
  const programs = findPrograms();
  const folder = session.folder();
  const owner = unprivilegedUser();
  if (owner) chownSync(folder, owner.uid, owner.gid);
  const options = { ...owner, cwd: folder, env: { LC_ALL: 'C' } };

  const cluster = join(folder, 'cluster');
  const initdb = ['-D', cluster, '--username=bench', '--auth=trust', '--encoding=UTF8', '--locale=C', '--no-sync'];
  await execute(join(programs, 'initdb'), initdb, options);

  const url = `postgres://bench@${encodeURIComponent(folder)}:5432/postgres`;
  const settings = { ...SETTINGS, listen_addresses: '', unix_socket_directories: folder };
  const command = join(programs, 'postgres');
  const pid = await session.start({
    name: 'PostgreSQL',
    command,
    args: ['-D', cluster, ...Object.entries(settings).map(([name, value]) => `--${name}=${value}`)],
    options,
    isReady: () => execute(join(programs, 'pg_isready'), ['-d', url]).then(Boolean, () => false),
  });
  const { stdout } = await execute(command, ['--version']);
  return { url, pid, psql: join(programs, 'psql'), version: /\d[\d.]*/.exec(stdout)?.[0] ?? stdout };
}

/** @returns {string} */
function findPrograms() {
  const versions = existsSync(DEBIAN_VERSIONS) ? readdirSync(DEBIAN_VERSIONS) : [];
  const folders = [
    ...(process.env.PATH ?? '').split(delimiter),
    ...versions.sort((a, b) => Number(b) - Number(a)).map((version) => join(DEBIAN_VERSIONS, version, 'bin')),
  ];
  const found = folders.find((folder) =>
    ['initdb', 'postgres', 'pg_isready', 'psql'].every((program) => existsSync(join(folder, program))),
  );
  if (found !== undefined) return found;
  throw new Error(
    'PostgreSQL was not found. Install it ("apt-get install postgresql" or "brew install postgresql") and put its ' +
      'bin folder on PATH, or leave it out with --servers gadwall.',
  );
}

/**
 * PostgreSQL refuses to run as root.
 *
 * @returns {{ uid: number, gid: number } | undefined}
 */
function unprivilegedUser() {
  if (process.getuid?.() !== 0) return undefined;
  const id = (/** @type {string} */ flag) => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' }));
  return { uid: id('-u'), gid: id('-g') };
}

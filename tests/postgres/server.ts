import { execFile, execFileSync } from 'node:child_process';
import { chownSync, existsSync, readdirSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';

const DEBIAN_VERSIONS = '/usr/lib/postgresql';

/** Starts an empty PostgreSQL. It has no TCP port, only a socket in a private folder. */
export async function startPostgres({ durable = false } = {}) {
  const programs = findPrograms();
  const folder = await mkdtemp(join(tmpdir(), 'gadwall-postgres-'));
  // PostgreSQL refuses to run as root.
  const id = (flag) => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' }));
  const owner = process.getuid?.() === 0 ? { uid: id('-u'), gid: id('-g') } : undefined;
  if (owner) chownSync(folder, owner.uid, owner.gid);
  const run = (program, args) =>
    promisify(execFile)(join(programs, program), args, { ...owner, cwd: folder, env: { LC_ALL: 'C' } });

  const cluster = join(folder, 'cluster');
  // A collation for people and a zone far from UTC, so that nothing passes by luck.
  await run('initdb', [
    '-D',
    cluster,
    '-U',
    'test',
    '--auth=trust',
    '-E',
    'UTF8',
    '--locale=C',
    '--no-sync',
    '--locale-provider=icu',
    '--icu-locale=en',
  ]);
  const settings = `-c listen_addresses= -k ${folder} -c fsync=${durable} -c max_connections=300 -c TimeZone=Asia/Kolkata -c DateStyle=German`;
  const control = (...args) => run('pg_ctl', [...args, '-D', cluster, '-w', '-l', join(folder, 'log'), '-o', settings]);
  await control('start');
  return {
    url: `postgres://test@${encodeURIComponent(folder)}:5432/postgres`,
    socket: join(folder, '.s.PGSQL.5432'),
    /** As after a crash. */
    restart: () => control('restart', '-m', 'immediate'),
    async stop() {
      await control('stop', '-m', 'immediate');
      await rm(folder, { recursive: true, force: true });
    },
  };
}

export function findPrograms({ orFail = true } = {}) {
  const versions = existsSync(DEBIAN_VERSIONS)
    ? readdirSync(DEBIAN_VERSIONS).sort((a, b) => Number(b) - Number(a))
    : [];
  const folders = [
    ...(process.env.PATH ?? '').split(delimiter),
    ...versions.map((one) => join(DEBIAN_VERSIONS, one, 'bin')),
  ];
  const found = folders.find((folder) =>
    ['initdb', 'pg_ctl', 'postgres'].every((program) => existsSync(join(folder, program))),
  );
  if (found || !orFail) return found;
  throw new Error(
    'PostgreSQL 15 or later was not found. Install it and put its bin folder on PATH, or set GADWALL_TEST_POSTGRES_URL.',
  );
}

import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { copyFile, readFile } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { basename, join } from 'node:path';
import { loadPostgres } from '../data/load-postgres.js';
import { BENCH, CACHE, GADWALL_CLI, ROOT } from '../paths.js';
import { nodeFor } from './node.js';
import { startPostgres } from './postgres.js';

export const SERVER_NAMES = /** @type {const} */ (['gadwall', 'gadwall-postgres', 'postgraphile', 'yoga']);

/**
 * @typedef {typeof SERVER_NAMES[number]} ServerName
 *
 * @typedef {object} Server
 * @property {ServerName} name
 * @property {string} software With its versions.
 * @property {number} port On 127.0.0.1, with GraphQL at `/graphql`.
 * @property {number[]} pids The processes whose memory, with their children's, counts as this server's.
 *
 * @typedef {object} Setting
 * @property {import('./session.js').Session} session
 * @property {import('../data/generate.js').Data} data
 * @property {string[]} nodeFlags For Gadwall alone.
 * @property {boolean} [plainFile] Serves the file as DuckDB wrote it, and not a copy that Gadwall made.
 */

/**
 * Starts servers on copies of the data, so that no run changes what the next one finds. Those on PostgreSQL share one.
 *
 * @param {readonly ServerName[]} names
 * @param {Setting} setting
 * @returns {Promise<Server[]>}
 */
export async function startServers(names, setting) {
  /** @type {Promise<import('./postgres.js').Postgres> | undefined} */
  let started;
  const postgres = () => {
    started ??= startPostgres(setting.session).then((server) => loadPostgres(server, setting.data).then(() => server));
    return started;
  };
  const node = nodeFor(names);
  const servers = [];
  for (const name of names) {
    console.error(`Starting ${name}`);
    servers.push(await startServer(name, { ...setting, node, postgres }));
  }
  return servers;
}

/**
 * @param {ServerName} name
 * @param {Setting & { node: string, postgres: () => Promise<import('./postgres.js').Postgres> }} setting
 * @returns {Promise<Server>}
 */
async function startServer(name, { session, data, nodeFlags, plainFile, node, postgres }) {
  const serve = [...nodeFlags, GADWALL_CLI, 'serve', join(BENCH, 'servers/gadwall.config.js'), '--port'];
  switch (name) {
    case 'gadwall': {
      const database = join(session.folder(), basename(data.database));
      if (plainFile) await copyFile(data.database, database);
      else execFileSync(node, [GADWALL_CLI, 'export', data.database, '--to', database]);
      const { port, pid } = await startNode(session, { name, node, args: serve, env: { BENCH_SOURCE: database } });
      const software = `Gadwall with @duckdb/node-api ${await version(ROOT, '@duckdb/node-api')}`;
      return { name, software, port, pids: [pid] };
    }
    case 'gadwall-postgres': {
      const server = await postgres();
      const { port, pid } = await startNode(session, { name, node, args: serve, env: { BENCH_SOURCE: server.url } });
      return { name, software: `Gadwall with pg ${await version(ROOT, 'pg')}`, port, pids: [pid, server.pid] };
    }
    case 'postgraphile': {
      const server = await postgres();
      const args = [join(BENCH, 'servers/postgraphile-main.js'), server.url];
      const { port, pid } = await startNode(session, { name, node, args });
      const software = `PostGraphile ${await version(BENCH, 'postgraphile')} on PostgreSQL ${server.version}`;
      return { name, software, port, pids: [pid, server.pid] };
    }
    case 'yoga': {
      const { port, pid } = await startNode(session, { name, node, args: [join(BENCH, 'servers/yoga-main.js')] });
      return { name, software: `Yoga ${await version(ROOT, 'graphql-yoga')}`, port, pids: [pid] };
    }
  }
}

/**
 * @param {import('./session.js').Session} session
 * @param {{ name: ServerName, node: string, args: string[], env?: Record<string, string> }} program A free port follows `args`.
 * @returns {Promise<{ port: number, pid: number }>}
 */
async function startNode(session, { name, node, args, env }) {
  const port = await freePort();
  const pid = await session.start({
    name,
    command: node,
    args: [...args, String(port)],
    // Nothing is inherited: NODE_OPTIONS, DEBUG or a GADWALL_* setting would change what is measured.
    options: { cwd: CACHE, env: { ...env, NODE_ENV: 'production', GRAPHILE_ENV: 'production' } },
    isReady: () => isListening(port),
  });
  return { port, pid };
}

/** @returns {Promise<number>} */
async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = /** @type {import('node:net').AddressInfo} */ (server.address());
  await once(server.close(), 'close');
  return port;
}

/**
 * @param {number} port
 * @returns {Promise<boolean>}
 */
function isListening(port) {
  const socket = connect(port, '127.0.0.1');
  return once(socket, 'connect')
    .then(Boolean, () => false)
    .finally(() => socket.destroy());
}

/**
 * @param {string} project
 * @param {string} name
 * @returns {Promise<string>}
 */
async function version(project, name) {
  return JSON.parse(await readFile(join(project, 'node_modules', name, 'package.json'), 'utf8')).version;
}

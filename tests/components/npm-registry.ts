import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { create } from 'tar';
import { onTestFinished } from 'vitest';
import { folderWith } from '../support/cli.js';

/** An npm archive of version 1.0.0 of a package. */
export function tarball(name: string, files: Record<string, string>, fields = {}) {
  const all = { 'package.json': JSON.stringify({ name, version: '1.0.0', ...fields }), ...files };
  const folder = folderWith(Object.fromEntries(Object.entries(all).map(([path, text]) => [`package/${path}`, text])));
  create({ file: join(folder, 'a.tgz'), cwd: folder, gzip: true, sync: true }, ['package']);
  return readFileSync(join(folder, 'a.tgz'));
}

/** A registry on loopback with these archives. `env` makes npm use it and no other. */
export async function npmRegistry(archives: Record<string, Buffer> = {}) {
  const requests: string[] = [];
  const server = createServer(({ url, headers }, response) => {
    const [, name, file] = url.split('/');
    requests.push(url);
    if (!archives[name]) return response.writeHead(404, { 'content-type': 'application/json' }).end('{}');
    if (file) return response.end(archives[name]);
    const integrity = `sha512-${createHash('sha512').update(archives[name]).digest('base64')}`;
    const dist = { tarball: `http://${headers.host}/${name}/a.tgz`, integrity };
    const versions = { '1.0.0': { name, version: '1.0.0', dist, hasInstallScript: true } };
    return response
      .setHeader('content-type', 'application/json')
      .end(JSON.stringify({ name, 'dist-tags': { latest: '1.0.0' }, versions }));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  const env = {
    npm_config_registry: `http://127.0.0.1:${server.address().port}/`,
    npm_config_cache: folderWith(),
    npm_config_noproxy: '127.0.0.1',
  };
  return { requests, env };
}

import { spawn } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { json } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { BENCH, GADWALL_CLI } from '../paths.js';

const TIMEOUT_MS = 600_000;
const CHUNK = 1e6;

/**
 * Sends one artifact through a server in another process, and fetches it again.
 *
 * @param {{ folder: string, megabytes: number, env: Record<string, string> }} options
 * @returns {Promise<{ upSeconds: number, downSeconds: number, extraMegabytes: number }>}
 */
export async function measureTransfer({ folder, megabytes, env }) {
  const config = join(BENCH, 'artifacts/gadwall.config.js');
  const args = [GADWALL_CLI, 'serve', config, '--db', join(folder, 'files.duckdb'), '--port', '0'];
  const server = spawn(process.execPath, args, {
    env: { NODE_ENV: 'production', TMPDIR: folder, ...env },
    timeout: TIMEOUT_MS,
  });
  const closed = once(server, 'close');
  let log = '';
  server.stderr.on('data', (text) => {
    log += text;
  });
  /** @param {string} field */
  const memory = (field) =>
    (Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${server.pid}/status`, 'latin1'))?.[1]) * 1024) /
    1e6;
  try {
    const { value: line = '' } = await createInterface(server.stdout)[Symbol.asyncIterator]().next();
    const [url] = /http:\S+/.exec(line) ?? [];
    if (url === undefined) throw new Error(`Gadwall did not start. Is it built?\n${log}`);
    await roundTrip(url, 0);
    const before = memory('VmRSS');
    return { ...(await roundTrip(url, megabytes)), extraMegabytes: memory('VmHWM') - before };
  } finally {
    server.kill();
    await closed;
  }
}

/**
 * @param {string} url
 * @param {number} megabytes
 */
async function roundTrip(url, megabytes) {
  const [sent, received, block] = [createHash('sha256'), createHash('sha256'), randomBytes(CHUNK)];
  function* content() {
    for (let count = 0; count < megabytes; count++) {
      sent.update(block);
      yield block;
    }
  }
  const start = performance.now();
  const upload = request(new URL('artifacts', url), { method: 'POST' });
  const [[reply]] = await Promise.all([once(upload, 'response'), pipeline(content(), upload)]);
  const answer = await json(reply);
  const hash = sent.digest('hex');
  if (Object(answer).hash !== hash) throw new Error(`The upload was answered with ${JSON.stringify(answer)}`);
  const uploaded = performance.now();

  const query = `mutation { row: insert_File_one(object: { body: "${hash}" }) { body { url } } }`;
  const headers = { 'content-type': 'application/json' };
  const { data } = await (await fetch(url, { method: 'POST', headers, body: JSON.stringify({ query }) })).json();
  const asked = performance.now();
  const [download] = await once(request(new URL(data.row.body.url, url)).end(), 'response');
  for await (const chunk of download) received.update(chunk);
  if (received.digest('hex') !== hash) throw new Error('The download differs from the upload.');
  return { upSeconds: (uploaded - start) / 1000, downSeconds: (performance.now() - asked) / 1000 };
}

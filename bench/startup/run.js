import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { parseArgs } from 'node:util';
import { GADWALL_CLI } from '../paths.js';
import { ATTRIBUTES, printConfig } from './config.js';

const SMALL = 50;
const LARGE = 200;
const TARGET = { ratio: 5, megabytes: 500 };
const TIMEOUT_MS = 120_000;
const QUERY = '{ r1 { id parent { id } next { id } } }';

/** @typedef {{ seconds: number, megabytes: number }} Start */

/**
 * @param {string} cwd
 * @returns {Promise<Start>} From the start of the process to its first answer.
 */
async function measureStart(cwd) {
  const started = performance.now();
  const server = spawn(process.execPath, [GADWALL_CLI, 'serve', '--port', '0'], {
    cwd,
    env: { NODE_ENV: 'production', TMPDIR: cwd },
    timeout: TIMEOUT_MS,
  });
  const closed = once(server, 'close');
  let log = '';
  server.stderr.on('data', (text) => {
    log += text;
  });
  try {
    const { value: line = '' } = await createInterface(server.stdout)[Symbol.asyncIterator]().next();
    const [url] = /http:\S+/.exec(line) ?? [];
    if (url === undefined) throw new Error(`Gadwall did not start. Is it built?\n${log}`);
    const headers = { 'content-type': 'application/json' };
    const answer = await (await fetch(url, { method: 'POST', headers, body: JSON.stringify({ query: QUERY }) })).text();
    const seconds = (performance.now() - started) / 1000;
    if (answer !== '{"data":{"r1":[]}}') throw new Error(`The first answer was ${answer}`);
    const peak = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${server.pid}/status`, 'latin1'));
    return { seconds, megabytes: (Number(peak?.[1]) * 1024) / 1e6 };
  } finally {
    server.kill();
    await closed;
  }
}

/**
 * @param {number} records
 * @returns {Promise<Start[]>} The start that compiles the config and makes the database, and the start after it.
 */
async function measureStarts(records) {
  const folder = mkdtempSync(join(tmpdir(), 'gadwall-bench-'));
  try {
    writeFileSync(join(folder, 'gadwall.config.ts'), printConfig(records));
    return [await measureStart(folder), await measureStart(folder)];
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/**
 * @param {Start[][]} rounds
 * @param {number} which
 * @returns {Start} The median time and the highest peak.
 */
function summarize(rounds, which) {
  const starts = rounds.flatMap((round) => round[which] ?? []).sort((left, right) => left.seconds - right.seconds);
  return {
    seconds: starts[starts.length >> 1]?.seconds ?? Number.NaN,
    megabytes: Math.max(...starts.map(({ megabytes }) => megabytes)),
  };
}

const { rounds } = parseArgs({ options: { rounds: { type: 'string', default: '5' } } }).values;
if (!/^[1-9]\d*$/.test(rounds)) throw new Error(`--rounds takes a whole number above 0, not "${rounds}".`);
const small = [];
const large = [];
while (large.length < Number(rounds)) {
  small.push(await measureStarts(SMALL));
  large.push(await measureStarts(LARGE));
}

console.log(
  `| Start | ${SMALL} records | ${LARGE} records | Ratio | Target: ${TARGET.ratio}×, ${TARGET.megabytes} MB |`,
);
console.log('| --- | ---: | ---: | ---: | --- |');
for (const [which, title] of ['First, making the database', 'Later'].entries()) {
  const [few, many] = [summarize(small, which), summarize(large, which)];
  const ratio = many.seconds / few.seconds;
  const cells = [few, many].map(({ seconds, megabytes }) => `${seconds.toFixed(2)} s, ${Math.round(megabytes)} MB`);
  const isMet = ratio <= TARGET.ratio && many.megabytes < TARGET.megabytes;
  console.log(`| ${title} | ${cells.join(' | ')} | ${ratio.toFixed(2)}× | ${isMet ? 'met' : 'missed'} |`);
}
console.log(
  `\n${ATTRIBUTES} attributes and two relations a record; Node ${process.versions.node}; \`--rounds ${rounds}\``,
);

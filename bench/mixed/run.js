// Usage: node run.js [--minutes N] [--scale N]
// Keeps Gadwall under a mix of reads and writes, and reports its memory minute by minute.
import { parseArgs } from 'node:util';
import { generate } from '../data/generate.js';
import { seededRandom } from '../load/random.js';
import { requests } from '../load/requests.js';
import { runRound } from '../load/round.js';
import { withPeakMemory } from '../memory.js';
import { prepare } from '../prepare.js';
import { runInSession } from '../servers/session.js';
import { startServers } from '../servers/start.js';
import { quantile } from '../statistics.js';
import { WORKLOADS } from '../workloads.js';

/** Out of a thousand requests. */
const MIX = {
  key: 440,
  nested: 250,
  'own-page': 200,
  insert: 100,
  grouped: 6,
  'top-ten': 2,
  'many-rows': 1,
  'insert-1k': 1,
};

/** One request in so many has a text that was never sent before, so that every cache fills and has to forget. */
const NOVEL_EVERY = 50;

/** The most that the last minute's peak may be, as a multiple of the second's. The first fills the caches. */
const FLAT = 1.1;

/**
 * @param {import('../data/tables.js').RowCounts} rows
 * @returns {() => import('../load/requests.js').Request}
 */
function mixedRequests(rows) {
  const lots = Object.entries(MIX).flatMap(([name, share], seed) => {
    const workload = WORKLOADS.find((candidate) => candidate.name === name);
    if (workload === undefined) throw new Error(`There is no workload "${name}".`);
    return Array(share).fill(requests(workload, workload.operations.gadwall, { rows, seed }));
  });
  const random = seededRandom(lots.length);
  let sent = 0;
  return () => {
    const { headers, body } = lots[random(lots.length) - 1]();
    sent += 1;
    return { headers, body: sent % NOVEL_EVERY === 0 ? body.replace(' (', ` Novel${sent} (`) : body };
  };
}

await runInSession(async (session) => {
  const { values } = parseArgs({
    options: { minutes: { type: 'string', default: '5' }, scale: { type: 'string', default: '1' } },
  });
  prepare(['gadwall']);
  const data = await generate(Number(values.scale));
  const [server] = await startServers(['gadwall'], { session, data, nodeFlags: [] });
  if (server === undefined) throw new Error('Gadwall did not start.');
  const load = { nextRequest: mixedRequests(data.rows), connections: 32, seconds: 60 };

  console.log('| Minute | Requests/s | p50 ms | p99 ms | Peak MB |\n| ---: | ---: | ---: | ---: | ---: |');
  const peaks = [];
  for (let minute = 1; minute <= Number(values.minutes); minute += 1) {
    const { rate, latencies, peakBytes } = await withPeakMemory(server.pids, () => runRound(server, load));
    const figures = [rate, quantile(latencies, 0.5), quantile(latencies, 0.99), peakBytes / 1e6];
    console.log(`| ${minute} | ${figures.map(Math.round).join(' | ')} |`);
    peaks.push(peakBytes);
  }
  const growth = (peaks.at(-1) ?? 0) / (peaks[1] ?? Number.NaN);
  const outcome = `at most ${FLAT}×, ${growth <= FLAT ? 'met' : 'missed'}`;
  if (peaks.length > 2) console.log(`\nThe last minute's peak is **${growth.toFixed(2)}×** the second's (${outcome}).`);
});

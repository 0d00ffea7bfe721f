import { requests } from './load/requests.js';
import { runRound } from './load/round.js';
import { withPeakMemory } from './memory.js';
import { operationFor } from './workloads.js';

/**
 * @typedef {import('./load/round.js').Round & { peakBytes: number }} Measurement
 *
 * @typedef {object} Result
 * @property {import('./workloads.js').Workload} workload
 * @property {Map<import('./servers/start.js').ServerName, Measurement[]>} rounds Each server's, in order.
 */

/**
 * Runs a warm-up and then the timed rounds of one workload. The servers take turns, in an order that
 * reverses every round, so that a machine that drifts faster or slower favours none of them.
 *
 * @param {import('./workloads.js').Workload} workload
 * @param {import('./servers/start.js').Server[]} servers
 * @param {{ rounds: number, seconds: number, warmUpSeconds: number, rows: import('./data/tables.js').RowCounts }} options
 * @returns {Promise<Result>}
 */
export async function measure(workload, servers, { rounds, seconds, warmUpSeconds, rows }) {
  /** @type {Result} */
  const result = { workload, rounds: new Map() };
  for (let round = 0; round <= rounds; round += 1) {
    const rates = [];
    for (const server of round % 2 === 1 ? servers : servers.toReversed()) {
      const operation = operationFor(workload, server.name);
      if (operation === undefined) continue;
      const nextRequest = requests(workload, operation, { rows, seed: round + 1 });
      const load = { nextRequest, connections: workload.connections, seconds: round === 0 ? warmUpSeconds : seconds };
      const measurement = await withPeakMemory(server.pids, () => runRound(server, load));
      if (round > 0) result.rounds.set(server.name, [...(result.rounds.get(server.name) ?? []), measurement]);
      rates.push(`${server.name} ${measurement.rate.toFixed(1)}/s`);
    }
    console.error(`${workload.name}, ${round === 0 ? 'warm-up' : `round ${round}`}: ${rates.sort().join(', ')}`);
  }
  return result;
}

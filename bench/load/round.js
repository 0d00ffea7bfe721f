import { Connection } from './connection.js';

/**
 * @typedef {object} Round
 * @property {number} rate Requests per second.
 * @property {number[]} latencies In milliseconds.
 */

/**
 * Keeps each connection busy for `seconds`, then waits for every request in flight. Those count, and so does
 * the time they take: a slow server loses no work it has begun, and leaves none for the next round to compete with.
 *
 * @param {Pick<import('../servers/start.js').Server, 'name' | 'port'>} server
 * @param {{ nextRequest: () => import('./requests.js').Request, connections: number, seconds: number }} load
 * @returns {Promise<Round>}
 */
export async function runRound(server, { nextRequest, connections, seconds }) {
  const open = Array.from({ length: connections }, () => new Connection(server));
  /** @type {number[]} */
  const latencies = [];
  const start = performance.now();
  const deadline = start + seconds * 1000;
  try {
    await Promise.all(
      open.map(async (connection) => {
        do {
          const request = nextRequest();
          const sent = performance.now();
          await connection.post(request);
          latencies.push(performance.now() - sent);
        } while (performance.now() < deadline);
      }),
    );
    return { rate: (latencies.length * 1000) / (performance.now() - start), latencies };
  } finally {
    for (const connection of open) connection.close();
  }
}

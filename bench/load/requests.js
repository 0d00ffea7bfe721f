import { credentials } from './credentials.js';
import { seededRandom } from './random.js';

/** @typedef {{ headers: string, body: string }} Request Each header ends with a line break. */

/**
 * An endless series of requests. One seed gives every server the same users and variables in the same order.
 *
 * @param {import('../workloads.js').Workload} workload
 * @param {import('../workloads.js').Operation} operation
 * @param {{ rows: import('../data/tables.js').RowCounts, seed: number }} options
 * @returns {() => Request}
 */
export function requests(workload, operation, { rows, seed }) {
  const random = seededRandom(seed);
  const query = JSON.stringify(operation.query.replaceAll(/\n\s*/g, ' '));
  return () => ({
    headers: credentials(workload.user?.(random, rows)),
    body: `{"query":${query},"variables":${JSON.stringify(workload.variables(random, rows))}}`,
  });
}

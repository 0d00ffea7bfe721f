import { seededRandom } from './random.js';

/**
 * An endless series of request bodies. One seed gives every server the same variables in the same order.
 *
 * @param {import('../workloads.js').Workload} workload
 * @param {import('../workloads.js').Operation} operation
 * @param {{ rows: import('../data/tables.js').RowCounts, seed: number }} options
 * @returns {() => string}
 */
export function requestBodies(workload, operation, { rows, seed }) {
  const random = seededRandom(seed);
  const query = JSON.stringify(operation.query.replaceAll(/\n\s*/g, ' '));
  return () => `{"query":${query},"variables":${JSON.stringify(workload.variables(random, rows))}}`;
}

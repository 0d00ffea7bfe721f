import { medianRatio, quantile } from './statistics.js';

/** @typedef {import('./measure.js').Result} Result */

const LABELS = {
  gadwall: 'Gadwall',
  'gadwall-postgres': 'Gadwall, PostgreSQL',
  postgraphile: 'PostGraphile',
  yoga: 'Yoga, constant',
};
const HEADER = ['Work', 'Connections', 'Server', 'Requests/s', 'Ratio', 'Target', 'p50 ms', 'p99 ms', 'Peak MB'];
const ALIGNMENT = ['---', '---:', '---', '---:', '---:', '---', '---:', '---:', '---:'];

/**
 * @param {Result[]} results
 * @returns {string} A Markdown table with a row for each workload and server.
 */
export function report(results) {
  const table = [HEADER, ALIGNMENT, ...results.flatMap(rows)].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
  return [table, ...results.flatMap(ceiling), ...results.flatMap((result) => cost(result, results))].join('\n\n');
}

/**
 * @param {Result} result
 * @returns {string[][]}
 */
function rows({ workload, rounds }) {
  return [...rounds].map(([server, measurements], index) => {
    const ratio = server.startsWith('gadwall') ? medianRatio(measurements, rounds.get('postgraphile')) : undefined;
    const latencies = measurements.flatMap((measurement) => measurement.latencies);
    const peakBytes = Math.max(...measurements.map((measurement) => measurement.peakBytes));
    const rates = measurements.map((measurement) => measurement.rate);
    return [
      ...(index === 0 ? [workload.title, String(workload.connections)] : ['', '']),
      LABELS[server],
      figure(quantile(rates, 0.5)),
      ...(ratio === undefined ? ['', ''] : verdict(ratio, workload.targets?.[server])),
      figure(quantile(latencies, 0.5)),
      figure(quantile(latencies, 0.99)),
      peakBytes > 0 ? figure(Math.round(peakBytes / 1e6)) : 'unknown',
    ];
  });
}

/**
 * @param {number} ratio
 * @param {number | undefined} target
 * @returns {string[]}
 */
function verdict(ratio, target) {
  return [`**${ratio.toFixed(2)}×**`, target === undefined ? '' : `${target}×, ${ratio >= target ? 'met' : 'missed'}`];
}

/**
 * @param {Result} result
 * @returns {string[]}
 */
function ceiling({ workload, rounds }) {
  const share = medianRatio(rounds.get('gadwall'), rounds.get('yoga'));
  if (share === undefined || workload.ceiling === undefined) return [];
  const outcome = `at least ${workload.ceiling * 100}%, ${share >= workload.ceiling ? 'met' : 'missed'}`;
  return [`${workload.title}: **${Math.round(share * 100)}%** of Yoga returning a constant (${outcome}).`];
}

/**
 * Compares latencies, which leave out the time that the load generator takes to make a large request.
 *
 * @param {Result} result
 * @param {Result[]} results
 * @returns {string[]}
 */
function cost(result, results) {
  const { title, cost: limit } = result.workload;
  const base = results.find(({ workload }) => workload.name === limit?.workload);
  if (limit === undefined || base === undefined) return [];
  const latency = (/** @type {Result} */ { rounds }) =>
    quantile(rounds.get('gadwall')?.flatMap(({ latencies }) => latencies) ?? [], 0.5);
  const times = latency(result) / latency(base);
  const outcome = `at most ${limit.atMost}×, ${times <= limit.atMost ? 'met' : 'missed'}`;
  return [`${title}: **${times.toFixed(1)}×** the time of a ${base.workload.title} (${outcome}).`];
}

/**
 * @param {number} value
 * @returns {string}
 */
function figure(value) {
  return value.toLocaleString('en-US', value < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });
}

/**
 * @typedef {import('./measure.js').Result} Result
 * @typedef {import('./measure.js').Measurement} Measurement
 */

const LABELS = { gadwall: 'Gadwall', postgraphile: 'PostGraphile', yoga: 'Yoga, constant' };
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
  const ratio = medianRatio(rounds.get('gadwall'), rounds.get('postgraphile'));
  return [...rounds].map(([server, measurements], index) => {
    const latencies = measurements.flatMap((measurement) => measurement.latencies);
    const peakBytes = Math.max(...measurements.map((measurement) => measurement.peakBytes));
    const rates = measurements.map((measurement) => measurement.rate);
    return [
      ...(index === 0 ? [workload.title, String(workload.connections)] : ['', '']),
      LABELS[server],
      figure(quantile(rates, 0.5)),
      ...(server === 'gadwall' && ratio !== undefined ? verdict(ratio, workload.target) : ['', '']),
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
  if (share === undefined) return [];
  return [`${workload.title}: Gadwall reaches ${Math.round(share * 100)}% of Yoga returning a constant.`];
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
 * Each round is compared with its neighbour in time, which met the same machine.
 *
 * @param {Measurement[] | undefined} ours
 * @param {Measurement[] | undefined} theirs
 * @returns {number | undefined}
 */
function medianRatio(ours, theirs) {
  if (ours === undefined || theirs === undefined) return undefined;
  const ratios = ours.map(({ rate }, round) => rate / (theirs[round]?.rate ?? Number.NaN));
  return quantile(ratios, 0.5);
}

/**
 * @param {number[]} values
 * @param {number} fraction
 * @returns {number} Interpolated between the two nearest values.
 */
function quantile(values, fraction) {
  const position = (values.length - 1) * fraction;
  const [below = Number.NaN, above = below] = Float64Array.from(values).sort().subarray(Math.floor(position));
  return below + (above - below) * (position % 1);
}

/**
 * @param {number} value
 * @returns {string}
 */
function figure(value) {
  return value.toLocaleString('en-US', value < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });
}

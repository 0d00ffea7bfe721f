/** @typedef {import('./measure.js').Measurement} Measurement */

/**
 * Each round is compared with its neighbour in time, which met the same machine.
 *
 * @param {Measurement[] | undefined} ours
 * @param {Measurement[] | undefined} theirs
 * @returns {number | undefined}
 */
export function medianRatio(ours, theirs) {
  if (ours === undefined || theirs === undefined) return undefined;
  const ratios = ours.map(({ rate }, round) => rate / (theirs[round]?.rate ?? Number.NaN));
  return quantile(ratios, 0.5);
}

/**
 * @param {number[]} values
 * @param {number} fraction
 * @returns {number} Interpolated between the two nearest values.
 */
export function quantile(values, fraction) {
  const position = (values.length - 1) * fraction;
  const [below = Number.NaN, above = below] = Float64Array.from(values).sort().subarray(Math.floor(position));
  return below + (above - below) * (position % 1);
}

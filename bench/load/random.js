/** @typedef {(max: number) => number} Random Gives a whole number from 1 to `max`. */

const MODULUS = 2 ** 31 - 1;

/**
 * The MINSTD generator. `Math.random` takes no seed, and every server must be sent the same requests.
 *
 * @param {number} seed A small whole number, 0 or more.
 * @returns {Random}
 */
export function seededRandom(seed) {
  // Spread out, because the streams of small seeds are small multiples of each other.
  let state = 1 + (((seed + 1) * 2_654_435_761) % (MODULUS - 1));
  return (max) => {
    state = (state * 48_271) % MODULUS;
    return 1 + Math.floor((state / MODULUS) * max);
  };
}

import type { Response } from './case.js';

const TOLERANCE = 1e-9;

export interface Leniency {
  /** Numbers must be equal, not merely within the tolerance. */
  exact?: boolean;
  /** The expected data was recorded with its numbers as strings. */
  stringified?: boolean;
}

/** Lists are compared in order: the gateway always defines one. The order of an object's keys is free. */
export function expectData(response: Response, expected: unknown, leniency: Leniency = {}): void {
  if (response.errors) throw new Error(`Expected data, but got ${JSON.stringify(response.errors)}`);
  const compare = (actual: unknown, wanted: unknown, path: string): void => {
    if (isSameLeaf(actual, wanted, leniency)) return;
    if (!isComposite(actual) || !isComposite(wanted) || shapeOf(actual) !== shapeOf(wanted)) {
      throw new Error(`${path} is ${JSON.stringify(actual)}, but should be ${JSON.stringify(wanted)}`);
    }
    for (const key of Object.keys(wanted)) compare(actual[key], wanted[key], `${path}.${key}`);
  };
  compare(response.data, expected, 'data');
}

export function expectErrorCode(response: Response, code: string): void {
  if (response.errors?.[0]?.extensions?.code !== code || response.data) {
    throw new Error(`Expected the error ${code} and no data, but got ${JSON.stringify(response)}`);
  }
}

export function expectText(output: string, text: string): void {
  if (!output.includes(text)) throw new Error(`Expected "${text}" in the output, but got ${JSON.stringify(output)}`);
}

const isComposite = (value: unknown): value is Record<string, unknown> => typeof value === 'object' && value !== null;
const shapeOf = (value: object) => JSON.stringify([Array.isArray(value), Object.keys(value).sort()]);

function isSameLeaf(actual: unknown, wanted: unknown, { exact, stringified }: Leniency): boolean {
  const number = stringified && typeof wanted === 'string' ? Number(wanted || Number.NaN) : wanted;
  if (exact || typeof actual !== 'number' || typeof number !== 'number') return actual === wanted;
  return Math.abs(actual - number) <= TOLERANCE * Math.abs(number);
}

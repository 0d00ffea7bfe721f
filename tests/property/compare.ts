import { inspect } from 'node:util';
import { Cursor } from './evaluate/connections.js';
import { Estimate } from './evaluate/estimates.js';
import type { Input } from './operation.js';

/** Where a response first departs from the evaluator's, if it does. The order of keys counts, as GraphQL defines it. */
export function difference(actual: Input, expected: Input, path = 'data'): string | undefined {
  const report = () => `${path} is ${show(actual)}, but should be ${show(expected)}`;
  if (expected instanceof Cursor) return typeof actual === 'string' ? undefined : report();
  if (expected instanceof Estimate) return typeof actual === 'number' && expected.isNear(actual) ? undefined : report();
  if (!isComposite(actual) || !isComposite(expected)) return isSameLeaf(actual, expected) ? undefined : report();
  const keys = Object.keys(expected);
  if (Array.isArray(actual) !== Array.isArray(expected) || Object.keys(actual).join() !== keys.join()) return report();
  return keys.map((key) => difference(actual[key], expected[key], `${path}.${key}`)).find(Boolean);
}

const isComposite = (value: Input) => typeof value === 'object' && value !== null;
const show = (value: Input) => inspect(value, { depth: 4, breakLength: Number.POSITIVE_INFINITY });

/** A decimal that is too long for a double comes as a string, which may be padded to its scale. */
function isSameLeaf(actual: Input, expected: Input): boolean {
  const isLongDecimal = typeof actual === 'string' && /^-?\d{16,}\.\d+$/.test(actual);
  return actual === expected || (isLongDecimal && actual.replace(/\.?0+$/, '') === expected);
}

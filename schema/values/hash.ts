import { GadwallError, showValue } from '../errors.js';

export const HASH_PATTERN = '^[0-9a-f]{64}$';
const HASH = new RegExp(HASH_PATTERN);

/** Whether a value can name an artifact. */
export function isHash(value: unknown): value is string {
  return typeof value === 'string' && HASH.test(value);
}

export function parseHash(value: unknown): string {
  if (isHash(value)) return value;
  throw new GadwallError(`expected the SHA-256 of an artifact, as 64 hexadecimal digits, but got ${showValue(value)}.`);
}

import { types } from 'node:util';
import { show } from './show.js';

const WHOLE = [Date, RegExp, ArrayBuffer];

/** What keeps a value from coming back from `node:v8` as it is, such as "an instance of Tree". Undefined if nothing does. */
export function whyNotPlain(value: unknown, seen = new Set<unknown>()): string | undefined {
  if (typeof value === 'function' || typeof value === 'symbol') return `a ${typeof value}`;
  if (typeof value !== 'object' || value === null || seen.has(value)) return undefined;
  if (ArrayBuffer.isView(value) || WHOLE.some((Class) => value.constructor === Class)) return undefined;
  seen.add(value);
  const isPlain = [undefined, 'Object', 'Array', 'Map', 'Set'].includes(
    Object.getPrototypeOf(value)?.constructor?.name,
  );
  if (!isPlain || types.isProxy(value)) return show(value);
  for (const part of value instanceof Map || value instanceof Set ? value : Object.values(value)) {
    const reason = whyNotPlain(part, seen);
    if (reason) return reason;
  }
  return undefined;
}

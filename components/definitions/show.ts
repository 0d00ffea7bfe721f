import { showValue } from '../../schema/errors.js';
import { isTypedArray, isValues } from './values.js';

/** Like `showValue`, for what users' code gives: it may be a function, a class instance or a cycle. */
export function show(value: unknown): string {
  if (typeof value === 'function') return 'a function';
  const className: unknown = isValues(value) || isTypedArray(value) ? value.constructor?.name : undefined;
  if (className && className !== 'Object') return `an instance of ${className}`;
  try {
    return showValue(value);
  } catch {
    return 'an object that holds itself';
  }
}

/** Users' code may throw anything. */
export function messageOf(error: unknown): string {
  const { message } = Object(error);
  return typeof message === 'string' ? message : typeof error === 'string' ? error : show(error);
}

import { GadwallError } from '../../schema/errors.js';

/** An empty value is refused: an unset shell variable must not turn auth off without a word. */
export function variable(name: string): string | undefined {
  const value = process.env[`GADWALL_${name}`];
  if (value?.trim() === '') throw new GadwallError(`GADWALL_${name} is empty. Give it a value, or unset it.`);
  return value;
}

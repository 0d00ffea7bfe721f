import { GadwallError } from '../../schema/errors.js';

/** The message with which `action` is refused. Fails if it is allowed, or ends in any other kind of error. */
export function refusalOf(action: () => unknown): string {
  try {
    action();
  } catch (error) {
    if (error instanceof GadwallError) return error.message;
    throw error;
  }
  throw new Error('Expected a refusal.');
}

/** A value that the type checker would stop. Config modules run without it. */
export const unchecked = (value: unknown) => value as never;

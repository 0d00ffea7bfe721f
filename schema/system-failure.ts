import { getSystemErrorMap } from 'node:util';
import { GadwallError } from './errors.js';

/** A refusal by the operating system in plain words: `Cannot read a.graphql: permission denied.` */
export function systemFailure(attempt: string, error: NodeJS.ErrnoException, remedy = ''): GadwallError {
  const [, reason = error.message] = getSystemErrorMap().get(error.errno ?? 0) ?? [];
  return new GadwallError(`${attempt}: ${reason}. ${remedy}`.trimEnd());
}

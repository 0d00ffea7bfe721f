import { getSystemErrorMap } from 'node:util';
import { GadwallError } from '../../schema/errors.js';

/** A refusal by the operating system in plain words: `Cannot read a.graphql: permission denied.` */
export function systemFailure(attempt: string, error: NodeJS.ErrnoException, remedy = ''): GadwallError {
  const [, reason = error.message] = getSystemErrorMap().get(error.errno ?? 0) ?? [];
  return new GadwallError(`${attempt}: ${reason}. ${remedy}`.trimEnd());
}

function isSystemError(error: unknown): error is NodeJS.ErrnoException {
  return error instanceof Error && 'syscall' in error;
}

/** For `catch`: gives undefined for a path that does not exist. */
export function unlessAbsent(error: unknown): undefined {
  if (isSystemError(error) && (error.code === 'ENOENT' || error.code === 'ENOTDIR')) return undefined;
  throw error;
}

/** For `catch`: puts a refusal by the operating system into plain words. */
export function explainSystemError(attempt: string): (error: unknown) => never {
  return (error) => {
    throw isSystemError(error) ? systemFailure(attempt, error) : error;
  };
}

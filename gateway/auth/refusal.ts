import { GraphQLError } from 'graphql';
import type { ErrorCode } from '../../schema/errors.js';

/** An error that keeps a caller out. Clients that ask for plain JSON get status 200, as the dialect has it. */
export function refusal(code: ErrorCode, message: string, status: 401 | 403 | 404 = 401): GraphQLError {
  return new GraphQLError(message, { extensions: { code, http: { status, spec: true } } });
}

export function expired(): GraphQLError {
  return refusal('invalid-jwt', 'The token has expired. Get a new one, and try again.');
}

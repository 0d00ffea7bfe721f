import type { JsonObject } from '../schema/values/json.js';

export interface ResolverOptions {
  readonly stringifyNumbers: boolean;
  readonly limits: { readonly objects: number; readonly timeoutMs: number };
}

/** An operation that has been planned, and whose variables have been checked. */
export interface Prepared<Result = Promise<JsonObject>> {
  /** Whether `run` answers every field, so that its result is the response's data as it stands. */
  readonly complete: boolean;
  /** The generated fields, finished and keyed by response name. */
  run(signal?: AbortSignal): Result;
}

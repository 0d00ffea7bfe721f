import type { Variables } from './input.js';
import type { Parameter } from './plan.js';

/** The variable that holds what a parameter has resolved to. No client can name it. */
export function resolvedName(index: number): string {
  return `resolved ${index}`;
}

/** A request's variables, with the values that have to be awaited. No connection is held meanwhile. */
export async function withResolved(parameters: readonly Parameter[], variables: Variables): Promise<Variables> {
  const resolving = parameters.flatMap(({ index, resolve }) =>
    resolve ? [resolve(variables).then((value) => [resolvedName(index), value])] : [],
  );
  return { ...variables, ...Object.fromEntries(await Promise.all(resolving)) };
}

import fc from 'fast-check';
import type { Table } from '../model.js';
import { CALLERS, type Input, PerCaller } from '../operation.js';

export type Inputs = fc.Arbitrary<Input>;

export const pick = (values: readonly Input[]): Inputs => fc.constantFrom(...values);

export function perCaller(value: Inputs): Inputs {
  return fc.array(value, { minLength: CALLERS, maxLength: CALLERS }).map((values) => new PerCaller(values));
}

export function some(item: Inputs, maxLength: number): Inputs {
  return fc.array(item, { minLength: 1, maxLength });
}

export function keyed(name: string, value: Inputs): Inputs {
  return value.map((part) => ({ [name]: part }));
}

/** One of some kinds, by weight, and then one of that kind. A failing case shrinks towards the first kind. */
export function weighted(...kinds: [weight: number, choices: Inputs[]][]): Inputs {
  const possible = kinds.filter(([, choices]) => choices.length > 0);
  return fc.oneof(
    { withCrossShrink: true },
    ...possible.map(([weight, choices]) => ({ weight, arbitrary: fc.oneof(...choices) })),
  );
}

/** The object one time in `oneIn`, and otherwise an empty one. */
export function sometimes(oneIn: number, object: Inputs): Inputs {
  return weighted([oneIn - 1, [fc.constant({})]], [1, [object]]);
}

export function merged(...objects: Inputs[]): Inputs {
  return fc.tuple(...objects).map((parts) => Object.assign({}, ...parts));
}

/** Builds each arbitrary once. Relations form cycles, so building them anew would take exponential time. */
export function remembered(build: (table: Table, depth: number) => Inputs): typeof build {
  const built = new WeakMap<Table, Inputs[]>();
  return (table, depth) => {
    const byDepth = built.get(table) ?? [];
    built.set(table, byDepth);
    byDepth[depth] ??= build(table, depth);
    return byDepth[depth];
  };
}

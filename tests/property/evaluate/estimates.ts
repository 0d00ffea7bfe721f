import type { AttributeType } from '../../../schema/attribute-type.js';
import type { Value } from '../model.js';
import { compareValues } from '../values.js';

/** The result of floating-point arithmetic, whose last digits depend on the order of the steps. */
export class Estimate {
  /** @param scale How large the numbers were that it came from: subtracting them leaves errors of their size. */
  constructor(
    readonly value: number,
    readonly scale = 0,
  ) {}

  isNear(other: number): boolean {
    return Math.abs(this.value - other) <= 1e-9 * Math.abs(this.value) + 1e-13 * this.scale;
  }
}

/** Thrown where rounding could decide an order or a filter, so that several answers are right. */
export class TooCloseToCall extends Error {}

export type Result = Value | Estimate;

export function compareResults(type: AttributeType, left: Result, right: Result): number {
  const [a, b] = [left, right].map((one) => (one instanceof Estimate ? one.value : one));
  const near = (one: Result, other: Value) => one instanceof Estimate && other !== null && one.isNear(Number(other));
  if (left !== right && (near(left, b) || near(right, a))) throw new TooCloseToCall();
  return compareValues(type, a, b);
}

import fc from 'fast-check';

/** Random choices for generators in which each choice depends on the earlier ones. */
export interface Dice {
  roll<Value>(arbitrary: fc.Arbitrary<Value>): Value;
  pick<Value>(values: readonly Value[]): Value;
  between(min: number, max: number): number;
  oneIn(times: number): boolean;
}

export function diceFrom(seed: number): Dice {
  const [generate] = fc.sample(fc.gen(), { seed, numRuns: 1, unbiased: true });
  const roll = <Value>(arbitrary: fc.Arbitrary<Value>) =>
    fc.sample(arbitrary, { seed: generate(fc.integer), numRuns: 1, unbiased: true })[0];
  const between = (min: number, max: number) => generate(fc.integer, { min, max });
  return {
    roll,
    between,
    pick: (values) => values[between(0, values.length - 1)],
    oneIn: (times) => between(1, times) === 1,
  };
}

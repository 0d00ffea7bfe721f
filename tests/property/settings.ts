const first = Number(process.env.GADWALL_PROPERTY_SEED ?? 1);
const count = Number(process.env.GADWALL_PROPERTY_RUNS ?? 8);

/**
 * One seed for each generated database. To search further, or to repeat a failure:
 * `GADWALL_PROPERTY_SEED=500 GADWALL_PROPERTY_RUNS=100 npx vitest run tests/property`
 */
export const SEEDS = Array.from({ length: count }, (_, index) => first + index);

import fc from 'fast-check';
import { expect, it } from 'vitest';
import { TooCloseToCall } from './evaluate/estimates.js';
import { evaluate } from './evaluate/operation.js';
import { generateModel } from './generate/models.js';
import { operations } from './generate/operations.js';
import { forCaller, type Input } from './operation.js';
import { ALL_TYPES } from './values.js';

// A comparison of empty answers would pass whatever the gateway did. These keep the generators from drifting there.

const models = Array.from({ length: 10 }, (_, index) => generateModel(index + 1));
const samples = models.flatMap((model, seed) =>
  fc
    .sample(operations(model), { seed, numRuns: 50, unbiased: true })
    .map((one) => ({ model, operation: forCaller(one, 0) })),
);

it('generates every kind of attribute, record and relation', () => {
  const tables = models.flatMap((model) => model.tables);
  const attributes = tables.flatMap((table) => table.attributes);
  const declarations = models.flatMap((model) => model.declarations);
  expect(attributes.map(({ type }) => type)).toEqual(expect.arrayContaining(ALL_TYPES));
  expect(tables.map(({ key }) => key.length)).toEqual(expect.arrayContaining([0, 1, 2]));
  expect(tables.map(({ rows }) => rows.length)).toContain(0);
  expect(new Set(declarations.map(({ kind }) => kind))).toEqual(new Set(['toOne', 'toMany', 'manyToMany']));
  expect(declarations.some(({ source, relation }) => source === relation.target)).toBe(true);
  for (const setting of ['unique', 'column', 'computed'] as const)
    expect(attributes.some((one) => one[setting])).toBe(true);
});

it('generates operations that can be judged, and that find rows inside rows', () => {
  /** How many lists of objects lie inside each other, none of them empty. */
  const depthOf = (value: Input): number => {
    if (typeof value !== 'object' || value === null) return 0;
    const isRows = Array.isArray(value) && value[0]?.constructor === Object;
    return Number(isRows) + Math.max(0, ...Object.values(value).map(depthOf));
  };
  const depths = samples.flatMap(({ model, operation }) => {
    try {
      return depthOf(evaluate(model, operation));
    } catch (error) {
      if (error instanceof TooCloseToCall) return [];
      throw error;
    }
  });
  const shareWith = (least: number) => depths.filter((depth) => depth >= least).length / samples.length;
  expect(shareWith(0)).toBeGreaterThan(0.9);
  expect(shareWith(1)).toBeGreaterThan(0.5);
  expect(shareWith(2)).toBeGreaterThan(0.15);
  expect(shareWith(3)).toBeGreaterThan(0.02);
});

import { expect, it } from 'vitest';
import { expectData, expectErrorCode } from './expectations.js';

it('allows rounding, and keys in any order', () => {
  expect(() => expectData({ data: { a: 0.1 + 0.2, b: [null] } }, { b: [null], a: 0.3 })).not.toThrow();
  expect(() => expectData({ data: [1.5] }, ['1.500'], { stringified: true })).not.toThrow();
});

it.each([
  [
    [2, 1],
    [1, 2],
  ],
  [[1, 2], [1]],
  [{ a: 1, b: 2 }, { a: 1 }],
  [{}, { a: null }],
  [{}, []],
  [1.00000001, 1],
  [1, '1'],
  [null, 0],
])('tells %j from %j', (data, expected) => {
  expect(() => expectData({ data }, expected)).toThrow('should be');
});

it('allows no rounding in an exact case', () => {
  expect(() => expectData({ data: { a: 0.1 + 0.2 } }, { a: 0.3 }, { exact: true })).toThrow('data.a is');
});

it('takes neither errors for data, nor one error for another', () => {
  const errors = [{ message: 'No.', extensions: { code: 'unexpected' } }];
  expect(() => expectData({ data: 1, errors }, 1)).toThrow('Expected data');
  expect(() => expectErrorCode({ errors }, 'validation-failed')).toThrow('Expected the error');
  expect(() => expectErrorCode({ data: 1 }, 'validation-failed')).toThrow('Expected the error');
});

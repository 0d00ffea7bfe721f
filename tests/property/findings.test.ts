import { afterAll, expect, it } from 'vitest';
import { serveSql } from '../support/gateway.js';

// What the generated operations have found, kept as examples: a change to a generator changes what every seed covers.

const served = await serveSql(`
  CREATE TABLE shelf (id INT PRIMARY KEY);
  CREATE TABLE box (id INT PRIMARY KEY, shelf_id INT REFERENCES shelf, serial HUGEINT, sizes INT[]);
  INSERT INTO shelf VALUES (7), (2), (9);
  INSERT INTO box VALUES (1, 7, 5, [1]), (2, 2, 1, [1, 2]), (3, 7, 6, [3]), (4, NULL, NULL, NULL);
`);
afterAll(() => served.close());

const ids = async (field: string) => (await served.data(`{ rows: ${field} { id } }`)).rows.map(({ id }) => id);

it('gives the rows under a per-parent limit to their own parents', async () => {
  const { shelf } = await served.data('{ shelf { boxes(limit: 2) { id } } }');
  expect(shelf).toEqual([{ boxes: [{ id: 2 }] }, { boxes: [{ id: 1 }, { id: 3 }] }, { boxes: [] }]);
});

it('compares the sum of 128-bit integers', async () => {
  expect(
    await ids('shelf(where: { boxes_aggregate: { sum: { arguments: serial, predicate: { _neq: 1 } } } })'),
  ).toEqual([7]);
});

it('finds the rows with a null aggregate when a filter on it is negated', async () => {
  expect(
    await ids('shelf(where: { _not: { boxes_aggregate: { max: { arguments: id, predicate: { _gt: 2 } } } } })'),
  ).toEqual([2, 9]);
});

it('sorts a count beyond a missing row as null', async () => {
  expect(await ids('box(order_by: { shelf: { boxes_aggregate: { count: asc } } })')).toEqual([2, 1, 3, 4]);
});

it('bounds a list from both sides', async () => {
  expect(await ids('box(where: { sizes: { _gt: [1], _lt: [3] } })')).toEqual([2]);
  expect(await ids('box(where: { _not: { sizes: { _gt: [1], _lt: [3] } } })')).toEqual([1, 3]);
});

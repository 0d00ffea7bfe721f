import { afterAll, expect, test } from 'vitest';
import { serveSql } from '../support/gateway.js';
import { SHOP } from '../support/shop.js';

const shop = await serveSql(SHOP);
afterAll(shop.close);

const PAGE = `query ($first: Int, $after: String, $last: Int, $before: String, $order: [album_order_by!]) {
  page: album_connection(first: $first, after: $after, last: $last, before: $before, order_by: $order) {
    totalCount edges { cursor node { id } } pageInfo { hasNextPage hasPreviousPage startCursor endCursor }
  }
}`;
const page = async (variables) => (await shop.data(PAGE, variables)).page;
const idsOf = ({ edges }) => edges.map(({ node }) => node.id);

test('pages go through nulls and ties, forwards and backwards', async () => {
  const order = { price: 'desc' };
  const one = await page({ order, first: 1 });
  const two = await page({ order, first: 2, after: one.pageInfo.endCursor });
  const three = await page({ order, first: 2, after: two.pageInfo.endCursor });
  const back = await page({ order, last: 2, before: three.pageInfo.startCursor });
  expect([one, two, three, back].map(idsOf)).toEqual([[3], [2, 4], [5, 1], [2, 4]]);
  expect([one, two, three, back].map(({ pageInfo }) => [pageInfo.hasPreviousPage, pageInfo.hasNextPage])).toEqual([
    [false, true],
    [true, true],
    [true, false],
    [true, true],
  ]);
  expect(three.totalCount).toBe(5);
});

test('an empty page has no cursors', async () => {
  expect(await page({ first: 0 })).toEqual({
    totalCount: 5,
    edges: [],
    pageInfo: { hasNextPage: true, hasPreviousPage: false, startCursor: null, endCursor: null },
  });
});

test('each parent has its own page', async () => {
  expect(
    await shop.data(
      '{ artist(limit: 3) { albums_connection(last: 1) { nodes { id } totalCount pageInfo { hasPreviousPage } } } }',
    ),
  ).toEqual({
    artist: [
      { albums_connection: { nodes: [{ id: 3 }], totalCount: 3, pageInfo: { hasPreviousPage: true } } },
      { albums_connection: { nodes: [{ id: 4 }], totalCount: 1, pageInfo: { hasPreviousPage: false } } },
      { albums_connection: { nodes: [], totalCount: 0, pageInfo: { hasPreviousPage: false } } },
    ],
  });
});

test('a cursor that is damaged, or from another ordering, is refused', async () => {
  const { endCursor } = (await page({ first: 1, order: { title: 'asc' } })).pageInfo;
  for (const variables of [
    { after: endCursor, order: { title: 'desc' } },
    { after: `${endCursor}A`, order: { title: 'asc' } },
    { before: '' },
  ]) {
    expect(await shop.error(PAGE, variables)).toMatch(/^validation-failed: .* is not a cursor of this ordering/);
  }
});

test('first and last together are refused', async () => {
  expect(await shop.error(PAGE, { first: 1, last: 1 })).toMatch(/first or last/);
});

test('a record without a key has neither a connection nor a lookup', async () => {
  const { __schema } = await shop.data('{ __schema { queryType { fields { name } } } }');
  expect(__schema.queryType.fields.map(({ name }) => name).filter((name) => name.startsWith('play'))).toEqual([
    'play',
    'play_aggregate',
    'play_groups',
  ]);
});

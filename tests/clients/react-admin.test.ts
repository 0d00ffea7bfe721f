import { createRequire } from 'node:module';
import { beforeEach, expect, test } from 'vitest';
import { serveBlog } from './server.js';

const { default: buildProvider } = createRequire(import.meta.url)('ra-data-hasura');

const ALL = { pagination: { page: 1, perPage: 10 }, sort: { field: 'id', order: 'ASC' }, filter: {} };
const idsOf = ({ data }) => data.map(({ id }) => id);

let admin;
beforeEach(async () => {
  admin = await buildProvider({ clientOptions: { uri: (await serveBlog()).url } });
});

test('lists a sorted page, with the total', async () => {
  const page = await admin.getList('posts', {
    ...ALL,
    pagination: { page: 2, perPage: 2 },
    sort: { field: 'views', order: 'DESC' },
  });
  expect(page).toEqual({
    data: [
      { id: 3, title: 'Arctic Fox', views: 20, note: null, author_id: 2 },
      { id: 1, title: 'Red fox', views: 10, note: 'first', author_id: 1 },
    ],
    total: 4,
  });
  expect(idsOf(await admin.getList('posts', { ...ALL, sort: { field: 'author.name', order: 'DESC' } }))).toEqual([
    4, 3, 1, 2,
  ]);
});

test('filters', async () => {
  for (const [filter, ids] of [
    [{ title: 'fox' }, [1, 3]],
    [{ 'title@_like': 'red' }, [2, 4]],
    [{ 'title@_eq': 'Red fox' }, [1]],
    [{ author_id: '1' }, [1, 2]],
    [{ views: [10, 40] }, [1, 4]],
    [{ 'views@_gte': 20, title: 'red' }, [2, 4]],
    [{ 'title@_ilike,note@_ilike': 'ir' }, [1, 4]],
    [{ ids: ['2', '3'] }, [2, 3]],
    [{ author: { format: 'hasura-raw-query', value: { name: { _eq: 'Bob' } } } }, [3]],
  ]) {
    const page = await admin.getList('posts', { ...ALL, filter });
    expect([idsOf(page), page.total], JSON.stringify(filter)).toEqual([ids, ids.length]);
  }
});

test('gets rows by ids that are strings, as they come from a URL', async () => {
  expect((await admin.getOne('posts', { id: '2' })).data).toMatchObject({ id: 2, title: 'red panda' });
  expect(idsOf(await admin.getMany('posts', { ids: ['1', '3'] }))).toEqual([1, 3]);
  expect(idsOf(await admin.getManyReference('posts', { ...ALL, target: 'author_id', id: '1' }))).toEqual([1, 2]);
});

test('creates, updates and deletes one row', async () => {
  const { data: created } = await admin.create('posts', { data: { title: 'New', author_id: '2' } });
  expect(created).toEqual({ id: 5, title: 'New', views: 0, note: null, author_id: 2 });
  const edited = { ...created, views: 7, author_id: null };
  expect(await admin.update('posts', { id: '5', data: edited, previousData: created })).toEqual({ data: edited });
  expect((await admin.delete('posts', { id: '1' })).data).toMatchObject({ title: 'Red fox' });
  expect(idsOf(await admin.getList('posts', ALL))).toEqual([2, 3, 4, 5]);
});

test('updates and deletes many', async () => {
  expect(await admin.updateMany('posts', { ids: ['1', '2'], data: { views: 99 } })).toEqual({ data: [1, 2] });
  expect(await admin.deleteMany('posts', { ids: ['2', '3'] })).toEqual({ data: [2, 3] });
  expect((await admin.getList('posts', ALL)).data.map(({ views }) => views)).toEqual([99, 40]);
});

test('is told why a write was refused', async () => {
  await expect(admin.delete('authors', { id: '1' })).rejects.toThrow('cannot be deleted while a row of posts');
});

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { attr, defineSchema, open, record } from '../../../gateway/index.js';
import { closing } from '../support.js';
import { Author, BY_LETTERS, letters, Post, posts, ROWS, schema } from './support.js';

const A = [1, 0, 0];

test('a vector attribute is searchable with no set-up, best first, without the rows that have none', async () => {
  const { db } = await posts();
  expect(
    await db
      .select(Post)
      .like(new Float32Array(A))
      .pick('id')
      .load({ with: { author: true } }),
  ).toEqual([
    { id: 1, score: 1, author: ROWS.Author[0] },
    { id: 3, score: expect.closeTo(0.6), author: ROWS.Author[1] },
    { id: 2, score: 0, author: ROWS.Author[0] },
  ]);
});

test.each([
  ['a vector', A],
  ['a text', 'a'],
])('a search for %s is a selection like any other', async (_, query) => {
  const { db, home } = await posts({ vectorIndexes: BY_LETTERS }, letters());
  // Each use has a selection of its own, as each must embed the text.
  const top = (n = 2) => db.select(Post).like(query, { n });
  expect(await top(3).ids()).toEqual([1, 3, 2]);
  expect(await top().count()).toBe(2);
  expect(await top(3).ids({ offset: 1, limit: 1 })).toEqual([3]);
  expect(await top(3).ids({ orderBy: { authorId: 'desc' } })).toEqual([3, 1, 2]);
  expect(await top().get(2)).toBeUndefined();
  expect(await top(3).attr('text').values()).toEqual(['aa', 'aaabbbb', 'bb']);
  expect(await top(3).attr('authorId').distinct()).toEqual([1, 2]);
  expect(await top().aggregate({ sum: ['id'] })).toEqual({ sum: { id: 4n } });
  expect(await top(1).rel('author').load()).toEqual([ROWS.Author[0]]);
  expect(await top(1).rel('author').rel('posts').reindex().ids()).toEqual([1, 2]);
  expect(await db.select(Author).at(2).rel('posts').like(query).pick('id').load()).toEqual([
    { id: 3, score: expect.closeTo(0.6) },
  ]);
  expect(await top().like([0, 1, 0], { n: 1 }).ids()).toEqual([3]);
  expect(await db.select(Post).at(4).union(top(1)).ids()).toEqual([1, 4]);
  expect(await top(1).pick('id').load({ as: 'columns' })).toEqual({ id: [1], score: [1] });
  expect((await top(1).load({ as: 'arrow' })).getChild('score').get(0)).toBe(1);
  expect((await top(3).merge(['author']).load()).map((row) => row.Author.name)).toEqual(['Ann', 'Bob', 'Ann']);
  expect(await db.select(JSON.parse(JSON.stringify(top(3)))).ids()).toEqual([1, 3, 2]);
  expect(await db.select(JSON.parse(JSON.stringify(db.select(Post).like(query)))).count()).toBe(3);

  const streamed = [];
  for await (const { id, score } of top()) streamed.push([id, score]);
  expect(streamed).toEqual([
    [1, 1],
    [3, expect.closeTo(0.6)],
  ]);

  await top().pick('id').save(join(home, 'top.csv'));
  expect(readFileSync(join(home, 'top.csv'), 'utf8').trim().split(/\s+/)).toEqual(['id', '1', '3']);
  expect(await (await top().extract()).select(Post).like(query).ids()).toEqual([1, 3]);
  expect(await db.toGraph([top()])).toBeDefined();
  const other = await closing(open({ schema }));
  expect(await (await other.extend(top(1))).select(Post).ids()).toEqual([1]);

  expect(await top().update({ text: 'found' })).toBe(2);
  expect(await top(1).delete()).toBe(1);
  expect(await db.select(Post).attr('text').values()).toEqual(['bb', 'found', 'ccc']);
});

test('a record without a key is searched, and its own score is never overwritten', async () => {
  const Shot = record('Shot', { score: attr.int(), at: attr.vector(2) });
  const db = await closing(open({ schema: defineSchema({ records: [Shot] }) }));
  await db.select(Shot).insert([1, 2, 3].map((score) => ({ score, at: score === 1 ? [0, 1] : [1, 0] })));
  await expect(db.select(Shot).like([1, 0]).load()).rejects.toThrow("like(query, { as: 'similarity' })");
  expect(await db.select(Shot).like([1, 0], { n: 1, as: 'near' }).load()).toEqual([{ score: 2, at: [1, 0], near: 1 }]);
});

test('misuse is refused when the selection is made', async () => {
  const { db } = await posts();
  const all = db.select(Post);
  expect(() => all.like([1, 0])).toThrow('The query for Post.vector: expected a vector of 3 numbers, but got 2.');
  expect(() => all.like([1, 0, Number.NaN])).toThrow('expected a finite number');
  expect(() => all.like(undefined)).toThrow('expected a list of 3 numbers');
  expect(() => all.like(A, { n: -1 })).toThrow('n must be a whole number from 0 up, but it is -1.');
  expect(() => all.like(A, { index: 'vectr' })).toThrow('Post has no vector index "vectr". Set index to vector.');
  expect(() => all.like(A, { limit: 3 })).toThrow(/limit/);
  expect(() => all.like('a')).toThrow('The index Post.vector has no model to embed text.');
  expect(() => db.select(Author).like(A)).toThrow('Author has no vector index.');
});

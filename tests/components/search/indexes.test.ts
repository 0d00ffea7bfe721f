import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { listener, open } from '../../../gateway/index.js';
import { numberModel } from '../support.js';
import { BY_LETTERS, idsOf, letters, Post, posts, schema, served } from './support.js';

const search = (args) => `{ Post_search(${args}) { record { id } } }`;

test('indexes are stored with the database, and text needs its code to be allowed', async () => {
  const { db, file, home } = await posts(
    { vectorIndexes: { Post: { vector: { measure: 'dot', model: 'letters' } } } },
    letters(),
  );
  await db.save(`${home}/copy.duckdb`);
  await db.close();

  const plain = await served(file);
  expect(idsOf(await plain.data(search('vector: [1, 0, 0]')))).toEqual([3, 1, 2]);
  expect(await plain.error(search('text: "a"'))).toMatch(/^not-supported: .*--allow-code/);
  await expect(plain.db.select('Post').like('a').load()).rejects.toThrow('--allow-code');
  await plain.close();

  const copy = await served(`${home}/copy.duckdb`, { allowCode: true });
  expect(idsOf(await copy.data(search('text: "a"')))).toEqual([3, 1, 2]);

  await (await open({ database: file, schema, vectorIndexes: {} })).close();
  expect(idsOf(await (await served(file)).data(search('vector: [1, 0, 0]')))).toEqual([1, 3, 2]);
});

test('a listener that yields vectors is an index, which follows writes', async () => {
  const { db, data } = await posts({}, letters());
  await db.listeners.add(listener('counts', { on: Post, model: 'letters' }));
  await db.listeners.idle();
  expect(idsOf(await data(search('text: "c", index: counts, n: 1')))).toEqual([4]);

  await db.select(Post).at(2).update({ text: 'c' });
  await db.select(Post).at(4).delete();
  await db.listeners.idle();
  const found = db.select(Post).like('c', { index: 'counts', n: 1 });
  expect(await found.pick('id').load()).toEqual([{ id: 2, score: 1 }]);
});

test('a query is embedded by the version whose outputs are served', async () => {
  const config = {
    listeners: [listener('counts', { on: Post, model: 'letters' })],
    vectorIndexes: { Post: { counts: { measure: 'l2' } } },
  };
  const { db, data, at } = await posts(config, letters());
  await db.listeners.idle();
  const best = async () =>
    (await data('{ Post_search(text: "aa", index: counts, n: 1) { score record { id } } }')).Post_search;
  expect(await best()).toEqual([{ score: 0, record: { id: 1 } }]);

  const gate = at('gate');
  const first = `while (!(await import('node:fs')).existsSync(${JSON.stringify(gate)})) await new Promise((go) => setTimeout(go, 10));`;
  writeFileSync(at('next.ts'), letters({ order: 'bac', first }));
  await db.apply(at('next.ts'));
  expect(await best()).toEqual([{ score: 0, record: { id: 1 } }]);

  writeFileSync(gate, '');
  await db.listeners.idle();
  expect(await db.listeners.status('counts')).toMatchObject({ model: 'letters@v2' });
  expect(await best()).toEqual([{ score: 0, record: { id: 1 } }]);
});

test("a role's rows hold in the search of a listener", async () => {
  const config = {
    listeners: [listener('counts', { on: Post, model: 'letters' })],
    auth: { anonymousRole: 'reader', adminSecret: 'a secret for the tests' },
    roles: { reader: { Post: { select: { where: { authorId: { _eq: 2 } } } }, Post_counts: { select: true } } },
  };
  const { db, data } = await posts(config, letters());
  await db.listeners.idle();
  expect(idsOf(await data(search('text: "a", index: counts, n: 1')))).toEqual([3]);
});

test.each([
  [{ Pots: { vector: {} } }, undefined, /^The vector index Pots.vector: .*Pots/],
  [{ Post: { text: {} } }, undefined, 'Post has no vector attribute or listener "text". Set on to vector.'],
  [{ Post: { vector: { measure: 'l1' } } }, undefined, 'vectorIndexes.Post.vector.measure must be cosine, dot or l2'],
  [BY_LETTERS, undefined, 'The vector index Post.vector: There is no model named "letters".'],
  [BY_LETTERS, letters({ output: 'attr.vector(4)' }), 'it must give one vector(3), but gives vector (vector(4)).'],
  [
    { Post: { vector: { model: 'm' } } },
    numberModel('predict: ({ x }) => x'),
    'it must take one text, but takes x (float).',
  ],
])('the definition %j is refused at start', async (vectorIndexes, source, message) => {
  await expect(posts({ vectorIndexes }, source)).rejects.toThrow(message);
});

test('a listener follows a search for a vector, and is refused on a search for a text', async () => {
  const { db } = await posts({ vectorIndexes: BY_LETTERS }, letters());
  const on = (selection) => db.listeners.add(listener('counts', { on: selection, model: 'letters' }));
  const all = db.select(Post);
  await expect(on(all.like('a'))).rejects.toThrow(
    /counts was not added.*searches for a text.*Give like\(\) the vector/,
  );
  await expect(on(all.at(4).union(all.like('a')))).rejects.toThrow('searches for a text');
  expect(db.listeners.names()).toEqual([]);

  await on(all.like([1, 0, 0], { n: 2 }));
  await db.listeners.idle();
  expect(await db.select('Post_counts').ids()).toEqual([1, 3]);
  await db
    .select(Post)
    .at(2)
    .update({ vector: [5, 1, 0] });
  await db.listeners.idle();
  expect(await db.select('Post_counts').ids()).toEqual([1, 2]);
});

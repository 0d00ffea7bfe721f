import { attr, defineConfig, defineSchema, open, record, toOne } from '../../../gateway/index.js';
import { exactly } from './exactly.js';

const Author = record('Author', { id: attr.int().key() });
const Post = record('Post', { id: attr.int().key(), authorId: attr.int(), vector: attr.vector(2) });
const schema = defineSchema({
  records: [Author, Post],
  relations: [toOne(Post, 'author', Author, { by: 'authorId' })],
});

const db = await open({ schema, vectorIndexes: { Post: { near: { on: 'vector', measure: 'l2' } } } });
const found = db
  .select(Post)
  .like('text')
  .where({ id: { _gt: 1 } })
  .pick('id');

const rows = await found.load({ with: { author: true } });
exactly<typeof rows, { id: number; author: { id: number }; score: number }[]>();
const named = await found.like([1, 0], { as: 'near' }).get();
exactly<typeof named, { id: number; near: number } | undefined>();
const authors = await found.rel('author').load();
exactly<typeof authors, { id: number }[]>();

// @ts-expect-error: a query is a text or a vector
found.like(['text']);
// @ts-expect-error: the score is not an attribute
found.where({ score: { _gt: 0 } });
// @ts-expect-error: there is no such record
defineConfig({ schema, vectorIndexes: { Pots: {} } });
// @ts-expect-error: or measure
defineConfig({ schema, vectorIndexes: { Post: { vector: { measure: 'l1' } } } });

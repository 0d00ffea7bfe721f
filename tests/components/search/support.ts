import { join } from 'node:path';
import { attr, createGateway, defineSchema, record, toOne } from '../../../gateway/index.js';
import { folderWith } from '../../support/cli.js';
import { clientOf } from '../../support/gateway.js';
import { openInTest } from '../../support/places.js';
import { closing, moduleOf, project } from '../support.js';

export const Author = record('Author', { id: attr.int().key(), name: attr.text() });
export const Post = record('Post', {
  id: attr.int().key(),
  text: attr.text(),
  authorId: attr.int(),
  vector: attr.vector(3).nullable(),
});
export const schema = defineSchema({
  records: [Author, Post],
  relations: [toOne(Post, 'author', Author, { by: 'authorId', backref: 'posts' })],
});

export const ROWS = {
  Author: [
    { id: 1, name: 'Ann' },
    { id: 2, name: 'Bob' },
  ],
  Post: [
    { id: 1, text: 'aa', authorId: 1, vector: [2, 0, 0] },
    { id: 2, text: 'bb', authorId: 1, vector: [0, 2, 0] },
    { id: 3, text: 'aaabbbb', authorId: 2, vector: [3, 4, 0] },
    { id: 4, text: 'ccc', authorId: 2, vector: null },
  ],
};

/** A model that counts three letters. `first` runs before that. */
export const letters = ({ order = 'abc', first = '', output = 'attr.vector(3)' } = {}) =>
  moduleOf(`export default model({
    name: 'letters',
    input: { text: attr.text() },
    output: { vector: ${output} },
    async predictBatch(rows) {
      const text = rows[0].text;
      ${first}
      return rows.map(({ text }) => ({ vector: [...'${order}'].map((letter) => text.split(letter).length - 1) }));
    },
  });`);

export const BY_LETTERS = { Post: { vector: { model: 'letters' } } };

/** A database of posts with a gateway. With `source`, that model is applied. */
export async function posts(config = {}, source?: string) {
  const components = source ? [join(folderWith({ 'letters.ts': source }), 'letters.ts')] : [];
  const made = await project({}, { schema, components, ...config });
  await made.db.extend(ROWS);
  return { ...made, ...clientOf(made.db, createGateway(made.db)) };
}

export async function served(source, options = {}) {
  const db = await closing(openInTest(source, options));
  return clientOf(db, createGateway(db));
}

export const idsOf = ({ Post_search: found }) => found.map(({ record: { id } }) => id);

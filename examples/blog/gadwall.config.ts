import { attr, defineConfig, defineSchema, manyToMany, record, toOne } from 'gadwall';

const id = attr.int().key().generated();
const author = record('author', { id, name: attr.text().unique(), email: attr.text().nullable() });
const post = record('post', {
  id,
  title: attr.text(),
  author_id: attr.int(),
  likes: attr.int().default(0),
  settings: attr.json().default({}),
});
const tag = record('tag', { id, name: attr.text().unique() });
const post_tag = record('post_tag', { post_id: attr.int().key(), tag_id: attr.int().key() });

// The rows are kept in memory. Add `database: 'blog.duckdb'` to keep them in a file.
export default defineConfig({
  schema: defineSchema({
    records: [author, post, tag, post_tag],
    relations: [
      toOne(post, 'author', author, { by: 'author_id', backref: 'posts' }),
      manyToMany(post, 'tags', tag, { through: post_tag, from: 'post_id', to: 'tag_id', onDelete: 'cascade' }),
    ],
  }),
});

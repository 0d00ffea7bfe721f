import { attr, createGateway, defineSchema, manyToMany, open, record, toOne } from '../../gateway/index.js';
import { clientOf } from './gateway.js';

const id = attr.int().key().generated();
const user = record('user', { id, name: attr.text(), email: attr.text().unique() });
const post = record('post', {
  id,
  title: attr.text().unique(),
  user_id: attr.int(),
  public: attr.boolean().default(false),
  score: attr.int().default(0),
  editor: attr.text().nullable(),
});
const reply = record('reply', { id, post_id: attr.int(), user_id: attr.int(), text: attr.text() });
const tag = record('tag', { id, name: attr.text().unique() });
const post_tag = record('post_tag', {
  post_id: attr.int().key(),
  tag_id: attr.int().key(),
  by: attr.int().nullable(),
});
const moderator = record('moderator', { user_id: attr.int().key() });

const schema = defineSchema({
  records: [user, post, reply, tag, post_tag, moderator],
  relations: [
    toOne(post, 'user', user, { by: 'user_id', backref: 'posts' }),
    toOne(reply, 'post', post, { by: 'post_id', backref: 'replies' }),
    manyToMany(post, 'tags', tag, { through: post_tag, from: 'post_id', to: 'tag_id', backref: 'posts' }),
  ],
});

const ROWS = `mutation {
  insert_user(objects: [{ name: "Ann", email: "ann@example.com" }, { name: "Bob", email: "bob@example.com" }]) { affected_rows }
  insert_post(objects: [
    { title: "Ann's draft", user_id: 1, score: 1 }, { title: "Ann's news", user_id: 1, score: 2, public: true },
    { title: "Bob's draft", user_id: 2, score: 400 }, { title: "Bob's news", user_id: 2, score: 8, public: true }
  ]) { affected_rows }
  insert_reply(objects: [{ post_id: 3, user_id: 2, text: "Hm" }, { post_id: 4, user_id: 1, text: "Hi" }]) { affected_rows }
  insert_tag(objects: [{ name: "red" }, { name: "blue" }]) { affected_rows }
  insert_post_tag(objects: [
    { post_id: 2, tag_id: 1, by: 1 }, { post_id: 2, tag_id: 2, by: 2 }, { post_id: 3, tag_id: 1, by: 1 }
  ]) { affected_rows }
}`;

export const ME = 'x-hasura-user-id';
export const MINE = { user_id: { _eq: ME } };
/** Ann, user 1, may see the posts 1, 2 and 4. Bob may see 2, 3 and 4. */
export const READABLE = { _or: [MINE, { public: { _eq: true } }] };

/** Two users with a private and a public post each, served with these roles. The client itself is admin. */
export async function openForum(roles, options = {}) {
  const db = await open({ schema, roles });
  try {
    const admin = clientOf(db, createGateway(db, options));
    await admin.data(ROWS);
    const as = (role, userId?, more = {}) => {
      const headers = { 'x-hasura-role': role, ...(userId !== undefined && { [ME]: String(userId) }), ...more };
      const bound = (name) => (query, variables?) => admin[name](query, variables, { headers });
      /** The value of an operation's only field. */
      const one = async (query, variables?) => Object.values(await bound('data')(query, variables))[0];
      return { headers, post: bound('post'), data: bound('data'), error: bound('error'), one };
    };
    return { ...admin, as, one: as('admin').one };
  } catch (error) {
    await db.close();
    throw error;
  }
}

import { buildClientSchema, getIntrospectionQuery, printSchema, validateSchema } from 'graphql';
import { afterAll, expect, test } from 'vitest';
import { ME, MINE, openForum } from '../../support/forum.js';

const forum = await openForum({
  member: {
    user: { select: { attributes: ['id', 'name'], aggregations: true }, insert: { attributes: ['name'] } },
    post: { select: { where: MINE }, update: { attributes: ['title'] } },
    reply: { select: true },
    tag: { select: true },
  },
  keyless: { user: { select: { attributes: ['name'] }, update: { attributes: ['name'] }, delete: true } },
  writer: { reply: { insert: { set: { user_id: ME } }, update: true, delete: true } },
  presetOnly: { moderator: { insert: { set: { user_id: ME } }, update: { set: { user_id: ME } } } },
  nobody: {},
});
afterAll(forum.close);

const schemaOf = async (role) => buildClientSchema(await forum.as(role).data(getIntrospectionQuery()));
const fieldsOf = (schema, type) => Object.keys(schema.getType(type).getFields());

test.each(['member', 'keyless', 'writer', 'presetOnly', 'nobody'])('the schema of %s is valid', async (role) => {
  expect(validateSchema(await schemaOf(role))).toEqual([]);
});

test('a schema has no word of what its role may not use', async () => {
  const schema = await schemaOf('member');
  expect(printSchema(schema)).not.toMatch(/email|moderator|post_tag|post_aggregate|post_groups|delete_/);
  expect(fieldsOf(schema, 'mutation_root')).toEqual([
    'insert_user',
    'insert_user_one',
    'update_post',
    'update_post_by_pk',
    'update_post_many',
  ]);
  expect(fieldsOf(schema, 'post_set_input')).toEqual(['title']);
  expect(fieldsOf(schema, 'post')).not.toContain('tags');
  expect(printSchema(await schemaOf('nobody'))).not.toMatch(/user|post|reply|mutation_root/);
});

test('a required relation to filtered rows may be null', async () => {
  const schema = await schemaOf('member');
  expect(String(schema.getType('reply').getFields().post.type)).toBe('post');
  expect(String(schema.getType('post').getFields().user.type)).toBe('user!');
});

test.each([
  ['member', '{ user { email } }'],
  ['member', '{ user(where: { email: { _like: "a%" } }) { id } }'],
  ['member', '{ post(order_by: { user: { email: asc } }) { id } }'],
  ['member', '{ user(distinct_on: email) { id } }'],
  ['member', '{ user_aggregate { aggregate { max { email } } } }'],
  ['member', '{ user_aggregate { aggregate { count(columns: email) } } }'],
  ['member', '{ user_groups(by: { email: value }) { aggregate { count } } }'],
  ['member', 'subscription { user_stream(batch_size: 1, cursor: { initial_value: { email: "" } }) { id } }'],
  ['member', '{ post_aggregate { aggregate { count } } }'],
  ['member', '{ post_connection { totalCount } }'],
  ['member', '{ user(order_by: { posts_aggregate: { count: asc } }) { id } }'],
  ['member', '{ user(where: { posts_aggregate: { count: { predicate: { _eq: 1 } } } }) { id } }'],
  ['member', '{ user(where: { _exists: { _table: "moderator", _where: {} } }) { id } }'],
  ['member', 'mutation { update_post(where: {}, _inc: { score: 1 }) { affected_rows } }'],
  ['member', 'mutation { insert_user_one(object: { name: "C", posts: { data: [] } }) { id } }'],
  ['keyless', '{ user_by_pk(id: 1) { name } }'],
  ['keyless', '{ user_connection { edges { cursor } } }'],
  ['keyless', 'mutation { delete_user_by_pk(id: 1) { name } }'],
  ['writer', 'mutation { delete_reply(where: {}) { returning { id } } }'],
  ['writer', 'mutation { delete_reply(where: { text: { _eq: "Hm" } }) { affected_rows } }'],
  ['writer', 'mutation { insert_reply(objects: { post_id: 1, text: "", user_id: 2 }) { affected_rows } }'],
  ['nobody', 'mutation { delete_reply(where: {}) { affected_rows } }'],
])('%s may not send %s, even after admin has', async (role, query) => {
  if (query.startsWith('{')) await forum.post(query);
  expect(await forum.as(role, 1).error(query)).toMatch(/^validation-failed/);
});

test('a suggestion for a misspelt name does not give a hidden one away', async () => {
  expect(await forum.error('{ user { emial } }')).toContain('"email"');
  expect(await forum.as('member').error('{ user { emial } }')).not.toContain('email');
});

test.each([
  [{ psot: { select: true } }, /role r: .*psot/],
  [{ post: true }, /post in the role r takes an object/],
  [{ post: { read: true } }, /no option "read"/],
  [{ post: { select: undefined } }, /select on post in the role r/],
  [{ post: { select: null } }, /select on post in the role r/],
  [{ post: { select: { filter: MINE } } }, /no option "filter"/],
  [{ post: { select: { where: undefined } } }, /undefined for where/],
  [{ post: { select: { where: { user_id: undefined } } } }, /role r: .*user_id/],
  [{ post: { select: { where: { user_id: { _eq: undefined } } } } }, /role r: .*_eq/],
  [
    { post: { select: { where: { user_id: ME } } } },
    /role r: .*user_id must be an object, but it is "x-hasura-user-id"/,
  ],
  [{ post: { select: { where: ME } } }, /takes an object for where/],
  [{ post: { select: { where: { userid: { _eq: ME } } } } }, /role r: post has no field "userid"/],
  [{ post: { select: { where: { user_id: { _eq: 'x-user-id' } } } } }, /role r: post.user_id/],
  [{ post: { select: { where: { _exists: { _table: 'moderator' } } } } }, /role r: .*must be an object/],
  [{ post: { select: { attributes: ['titel'] } } }, /role r.*titel/],
  [{ post: { select: { limit: 0 } } }, /above zero/],
  [{ post: { insert: { set: { score: 'many' } } } }, /role r: post.score/],
  [{ post: { insert: { set: { score: undefined } } } }, /role r: post.score/],
  [{ post: { insert: { set: { scroe: 1 } } } }, /role r.*scroe/],
  [{ post: { update: { check: { titel: {} } } } }, /update on post in the role r: .*titel/],
  [{ $extend: 'yes' }, /\$extend/],
])('the role %j is refused at start', async (definition, message) => {
  await expect(openForum({ r: definition }).then(({ close }) => close())).rejects.toThrow(message);
});

test('a role that may select nothing is told why it cannot subscribe', async () => {
  expect(await forum.as('nobody').error('subscription { post { id } }')).toMatch(/no subscriptions.*select nothing/);
});

test('admin cannot be redefined, and an unknown role is refused', async () => {
  await expect(openForum({ admin: {} })).rejects.toThrow(/cannot be defined/);
  for (const role of ['guest', 'constructor', ''])
    expect(await forum.as(role).error('{ __typename }')).toMatch(/^access-denied/);
});

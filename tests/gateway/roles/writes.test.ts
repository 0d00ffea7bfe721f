import { afterEach, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { onPostgres } from '../../support/engine.js';
import { ME, MINE, openForum, READABLE } from '../../support/forum.js';
import { serveSql } from '../../support/gateway.js';

const MODEST = { score: { _lt: 10 } };
const roles = {
  member: {
    user: { select: { attributes: ['id', 'name'] } },
    post: {
      select: { where: READABLE, aggregations: true },
      insert: { check: MODEST, set: { user_id: ME } },
      update: {
        where: MINE,
        check: MODEST,
        attributes: ['title', 'score', 'public'],
        set: { editor: 'x-hasura-role' },
      },
      delete: { where: MINE },
    },
    reply: { select: true, insert: { check: { post: READABLE }, set: { user_id: ME } } },
    tag: { select: true, insert: { check: { name: { _neq: 'rude' } } } },
    post_tag: { select: true, insert: { check: { tag: { name: { _neq: 'odd' } } }, set: { by: ME } } },
  },
  blind: { post: { select: { where: { public: { _eq: true } } }, insert: true, update: true, delete: true } },
  stamper: { post: { select: true, insert: { set: { user_id: ME } } } },
  picky: { post: { insert: { check: { editor: { _neq: 'x' } } } } },
  newcomer: { user: { insert: true }, post: { insert: { attributes: ['title'] } } },
};

let forum;
let ann;
beforeEach(async () => {
  forum = await openForum(roles);
  ann = forum.as('member', 1);
});
afterEach(() => forum.close());

const everything = () =>
  forum.data('{ post { id title user_id score editor } reply { id } tag { id } post_tag { by } }');

async function expectRefusal(caller, fields, pattern) {
  const before = await everything();
  const error = await caller.error(`mutation { ${fields} }`);
  expect(error).toMatch(pattern);
  expect(await everything()).toEqual(before);
  return error;
}

const upsert = (objects, more = '') => `insert_post(objects: ${objects}, on_conflict: {
  constraint: post_title_key, update_columns: [score] ${more} }) { affected_rows returning { id score editor } }`;

test('presets fill in new rows at every level, links included', async () => {
  expect(
    await ann.one(`mutation { insert_post_one(object: {
      title: "New", replies: { data: { text: "First" } }, tags: { data: { name: "green" } }
    }) { user_id replies { user_id } tags { name } } }`),
  ).toEqual({ user_id: 1, replies: [{ user_id: 1 }], tags: [{ name: 'green' }] });
  expect(await forum.one('{ post_tag(where: { tag_id: { _eq: 3 } }) { by } }')).toEqual([{ by: 1 }]);
});

test('a nested insert cannot fill in a preset attribute', () =>
  expectRefusal(
    ann,
    'insert_post_one(object: { title: "New", user: { data: { name: "C" } } }) { id }',
    /^validation-failed/,
  ));

test('a preset needs its session variable', () =>
  expectRefusal(forum.as('stamper'), 'insert_post_one(object: { title: "New" }) { id }', /^not-found/));

test.each([
  ['one of several new rows', 'insert_post(objects: [{ title: "A" }, { title: "B", score: 10 }]) { affected_rows }'],
  ['a rule through a relation', 'insert_reply_one(object: { post_id: 3, text: "Peek" }) { id }'],
  ['a nested parent', 'insert_reply_one(object: { text: "A", post: { data: { title: "B", score: 10 } } }) { id }'],
  ['a nested far row', 'insert_post_one(object: { title: "A", tags: { data: { name: "rude" } } }) { id }'],
  ['a nested link', 'insert_post_one(object: { title: "A", tags: { data: { name: "odd" } } }) { id }'],
  ['an update', 'update_post(where: {}, _inc: { score: 8 }) { affected_rows }'],
  [
    'the last of many updates',
    'update_post_many(updates: [{ where: {}, _set: { score: 9 } }, { where: {}, _inc: { score: 1 } }]) { affected_rows }',
  ],
  ['the insert of an upsert', upsert('{ title: "New", score: 10 }')],
  ['the update of an upsert', upsert(`{ title: "Ann's news", score: 10 }`)],
  [
    'a later field',
    'delete_post_by_pk(id: 1) { id } insert_post(objects: { title: "B", score: 10 }) { affected_rows }',
  ],
])('a check that fails on %s undoes the request', (_, fields) => expectRefusal(ann, fields, /^permission-error/));

test('a check that comes out unknown has failed', () =>
  expectRefusal(
    forum.as('picky'),
    'insert_post(objects: { title: "A", user_id: 1 }) { affected_rows }',
    /^permission-error/,
  ));

test('updates and deletes reach only the rows of their filter', async () => {
  expect(
    await ann.one('mutation { update_post(where: {}, _inc: { score: 1 }) { returning { id score editor } } }'),
  ).toEqual({
    returning: [
      { id: 1, score: 2, editor: 'member' },
      { id: 2, score: 3, editor: 'member' },
    ],
  });
  const before = await everything();
  expect(
    await ann.data(`mutation {
      a: update_post_by_pk(pk_columns: { id: 4 }, _set: { score: 0 }) { id }
      b: delete_post_by_pk(id: 3) { id }
      c: delete_post(where: { user: { posts: { score: { _lt: 400 } }, id: { _eq: 2 } } }) { affected_rows }
    }`),
  ).toEqual({ a: null, b: null, c: { affected_rows: 0 } });
  expect(await everything()).toEqual(before);
});

test("a write's filter sees only the related rows that the role may", async () => {
  const fields =
    'update_post(where: { tags: { posts: { score: { _eq: 400 } } } }, _inc: { score: 0 }) { affected_rows }';
  expect(await ann.one(`mutation { ${fields} }`)).toEqual({ affected_rows: 0 });
  expect(await forum.one(`mutation { ${fields} }`)).toEqual({ affected_rows: 2 });
});

test("an upsert updates the caller's rows and skips those of others", async () => {
  const objects = `[{ title: "Bob's draft", score: 5 }, { title: "Ann's draft", score: 5 }, { title: "New", score: 5 }]`;
  expect(await ann.one(`mutation { ${upsert(objects)} }`)).toEqual({
    affected_rows: 2,
    returning: [
      { id: 1, score: 5, editor: 'member' },
      { id: 5, score: 5, editor: null },
    ],
  });
  expect(await forum.one('{ post_by_pk(id: 3) { score user_id } }')).toEqual({ score: 400, user_id: 2 });
});

test('an upsert needs leave to update', () =>
  expectRefusal(forum.as('stamper', 1), upsert(`{ title: "Bob's news" }`), /^validation-failed/));

describe('returning', () => {
  const blind = (fields) => forum.as('blind').one(`mutation { ${fields} }`);
  const result = '{ affected_rows returning { title } }';

  test('leaves out the rows that the role may not select, as the write leaves them', async () => {
    expect(
      await blind(
        `insert_post(objects: [{ title: "A", user_id: 1 }, { title: "B", user_id: 1, public: true }]) ${result}`,
      ),
    ).toEqual({ affected_rows: 2, returning: [{ title: 'B' }] });
    expect(await blind('insert_post_one(object: { title: "C", user_id: 1 }) { id }')).toBeNull();
    expect(await blind(`delete_post(where: { id: { _gt: 4 } }) ${result}`)).toEqual({
      affected_rows: 3,
      returning: [{ title: 'B' }],
    });
    expect(await blind(`update_post(where: { id: { _eq: 2 } }, _set: { public: false }) ${result}`)).toEqual({
      affected_rows: 1,
      returning: [],
    });
  });

  test('keeps the filters of related records', async () => {
    expect(
      await ann.one(`mutation { insert_reply_one(object: { post_id: 4, text: "A" }) {
        post { user { posts { id } posts_aggregate { aggregate { count } } } } } }`),
    ).toEqual({ post: { user: { posts: [{ id: 4 }], posts_aggregate: { aggregate: { count: 1 } } } } });
  });
});

test('a refusal shows no value of a row or attribute that may be hidden', async () => {
  const fields = `update_post_by_pk(pk_columns: { id: 1 }, _set: { title: "Bob's draft" }) { id }`;
  expect(await expectRefusal(forum, fields, /^constraint-violation/)).toContain("Bob's draft");
  expect(await expectRefusal(ann, fields, /^constraint-violation/)).not.toContain('Bob');
  const removal = 'delete_post(where: { public: { _eq: false } }) { affected_rows }';
  expect(await expectRefusal(forum, removal, /^constraint-violation/)).toMatch(/post_id = 3/);
  expect(await expectRefusal(forum.as('blind'), removal, /^constraint-violation/)).not.toMatch(/\d/);
});

// An index on an expression is DuckDB's own, and is not moved.
test.skipIf(onPostgres)('nor does a refusal that comes from the database itself', async () => {
  const setUp = `CREATE TABLE seat (id INTEGER PRIMARY KEY, place TEXT, code TEXT);
    CREATE UNIQUE INDEX one ON seat (concat(place, code)); INSERT INTO seat VALUES (1, 'a', 'secret'), (2, 'b', 'secret')`;
  const db = await serveSql(setUp, { roles: { usher: { seat: { update: { attributes: ['place'] } } } } });
  onTestFinished(db.close);
  const move = 'mutation { update_seat(where: {}, _set: { place: "c" }) { affected_rows } }';
  expect(await db.error(move)).toMatch(/^constraint-violation: .*secret/);
  expect(await db.error(move, {}, { headers: { 'x-hasura-role': 'usher' } })).toMatch(
    /^constraint-violation(?!.*secret)/,
  );
});

test('session variables may stand inside JSON and lists', async () => {
  const setUp = 'CREATE TABLE doc (id INTEGER PRIMARY KEY, meta JSON, readers TEXT[])';
  const meta = { owners: [{ id: ME }] };
  const db = await serveSql(setUp, {
    roles: {
      owner: {
        doc: { select: { where: { meta: { _contains: meta } } }, insert: { set: { meta, readers: ['all', ME] } } },
      },
      reader: { doc: { select: { where: { readers: { _contains: [ME] } } } } },
    },
  });
  onTestFinished(db.close);
  const as = (role, user, query) => db.data(query, {}, { headers: { 'x-hasura-role': role, [ME]: user } });
  for (const user of ['1', '2']) await as('owner', user, `mutation { insert_doc_one(object: { id: ${user} }) { id } }`);
  for (const role of ['owner', 'reader']) {
    for (const id of ['1', '2']) {
      expect(await as(role, id, '{ doc { meta readers } }')).toEqual({
        doc: [{ meta: { owners: [{ id }] }, readers: ['all', id] }],
      });
    }
  }
});

test.each(['member', 'stamper'])('inserts that users of %s send at once each get their own presets', async (role) => {
  const users = Array.from({ length: 20 }, (_, index) => (index % 2) + 1);
  const insert = 'mutation ($title: String) { insert_post_one(object: { title: $title }) { title user_id } }';
  const answers = await Promise.all(
    users.map((user, index) => forum.as(role, user).one(insert, { title: `${index}` })),
  );
  expect(answers).toEqual(users.map((user_id, index) => ({ title: `${index}`, user_id })));
});

test("one user's failed check undoes no other's write", async () => {
  const insert =
    'mutation ($title: String, $score: Int) { insert_post_one(object: { title: $title, score: $score }) { id } }';
  const scores = Array.from({ length: 20 }, (_, index) => (index % 4 ? 7 : 70));
  const answers = await Promise.all(scores.map((score, index) => ann.post(insert, { title: `${index}`, score })));
  expect(answers.map(({ errors }) => errors !== undefined)).toEqual(scores.map((score) => score === 70));
  expect(await forum.one('{ post(where: { id: { _gt: 4 } }) { score } }')).toEqual(Array(15).fill({ score: 7 }));
});

test('a role that may only insert can link what it inserts', async () => {
  expect(
    await forum.as('newcomer').one(`mutation { insert_user(objects: {
      name: "Cy", email: "cy@example.com", posts: { data: { title: "Hello" } } }) { affected_rows } }`),
  ).toEqual({ affected_rows: 2 });
});

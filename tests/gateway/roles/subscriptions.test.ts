import { afterEach, beforeEach, expect, test } from 'vitest';
import { MINE, openForum } from '../../support/forum.js';
import { listenWith } from '../../support/server.js';

const roles = {
  owner: { post: { select: { where: MINE, limit: 2 } } },
  moderator: { post: { select: { where: { _exists: { _table: 'moderator', _where: MINE } } } } },
  reader: { reply: { select: { where: { post: { public: { _eq: true } } } } } },
};

let forum;
let server;
beforeEach(async () => {
  forum = await openForum(roles);
  server = await listenWith(forum.gateway);
});
afterEach(async () => {
  await server.close();
  await forum.close();
});

/** Gives a function that waits for the ids in the next result. */
function listen({ headers }, fields) {
  const results = server.socket({ connectionParams: { headers } }).iterate({ query: `subscription { ${fields} }` });
  return async () => Object.values((await results.next()).value.data)[0].map(({ id }) => id);
}
const write = (fields) => forum.data(`mutation { ${fields} { affected_rows } }`);

test('users with the same live query get their own rows, and hear nothing of the others', async () => {
  const [ann, bob] = [1, 2].map((user) => listen(forum.as('owner', user), 'post(order_by: { id: desc }) { id }'));
  expect([await ann(), await bob()]).toEqual([
    [2, 1],
    [4, 3],
  ]);
  await write('insert_post(objects: { title: "A", user_id: 2 })');
  expect(await bob()).toEqual([5, 4]);
  await write('insert_post(objects: { title: "B", user_id: 1 })');
  expect(await ann()).toEqual([6, 2]);
});

test('a stream keeps the filter and the cap in every batch', async () => {
  const next = listen(forum.as('owner', 1), 'post_stream(batch_size: 9, cursor: { initial_value: { id: 0 } }) { id }');
  expect(await next()).toEqual([1, 2]);
  await write(`insert_post(objects: [${[2, 1, 1, 2, 1].map((user, n) => `{ title: "${n}", user_id: ${user} }`)}])`);
  expect([await next(), await next()]).toEqual([[6, 7], [9]]);
});

test('a live query follows the tables that only its rule reads', async () => {
  const posts = listen(forum.as('moderator', 1), 'post { id }');
  expect(await posts()).toEqual([]);
  await write('insert_moderator(objects: { user_id: 1 })');
  expect(await posts()).toEqual([1, 2, 3, 4]);
  await write('delete_moderator(where: {})');
  expect(await posts()).toEqual([]);

  const replies = listen(forum.as('reader'), 'reply { id }');
  expect(await replies()).toEqual([2]);
  await write('update_post(where: {}, _set: { public: false })');
  expect(await replies()).toEqual([]);
});

test('server-sent events keep the filter too', async () => {
  const response = await fetch(`${server.origin}/graphql?query=subscription{post{id}}`, {
    headers: { ...forum.as('owner', 2).headers, accept: 'text/event-stream' },
  });
  let text = '';
  for await (const chunk of response.body.pipeThrough(new TextDecoderStream())) {
    text += chunk;
    if (/data: .*\n/.test(text)) break;
  }
  expect(text).toContain('data: {"data":{"post":[{"id":3},{"id":4}]}}');
});

import express from 'express';
import { afterAll, expect, test } from 'vitest';
import { serveSql } from '../support/gateway.js';
import { listenWith } from '../support/server.js';
import { SHOP } from '../support/shop.js';

const extend = (builder, { typeOf, run }) => {
  builder.objectField(typeOf('album'), 'label', (t) =>
    t.string({
      args: { times: t.arg.int() },
      resolve: (album, { times }) => `${album.id}:${album.title}`.repeat(times ?? 1),
    }),
  );
  builder.queryField('picks', (t) =>
    t.field({ type: [typeOf('album')], nullable: { list: false, items: true }, resolve: () => [{ id: 4 }, { id: 1 }] }),
  );
  builder.queryField('me', (t) => t.string({ resolve: (_root, _args, { session }) => session.role }));
  builder.mutationField('forget', (t) =>
    t.int({
      resolve: async (_root, _args, context) =>
        (await run(context, 'mutation { delete_play(where: {}) { affected_rows } }')).delete_play.affected_rows,
    }),
  );
};
const album = { select: { where: { artist_id: { _eq: 'x-hasura-user-id' } } } };
const shop = await serveSql(SHOP, { roles: { plain: { album }, fancy: { album, $extend: true } } }, { extend });
afterAll(shop.close);

const as = (role) => ({ headers: { 'x-hasura-role': role, 'x-hasura-user-id': '2' } });

test('a field added to a record gets its row, whatever is selected beside it', async () => {
  expect(await shop.data('{ artist_by_pk(id: 2) { albums { title: price label(times: 2) } } }')).toEqual({
    artist_by_pk: { albums: [{ title: 10, label: '4:Drift4:Drift' }] },
  });
});

test('a field that returns keys gets rows with their relations, in one batch', async () => {
  shop.statements.length = 0;
  expect(
    await shop.data('query ($most: Int) { picks { label artist { name } tags(limit: $most) { name } } }', { most: 1 }),
  ).toEqual({
    picks: [
      { label: '4:Drift', artist: { name: 'Beryl' }, tags: [{ name: 'loud' }] },
      { label: '1:Arc', artist: { name: 'Amber' }, tags: [{ name: 'calm' }] },
    ],
  });
  expect(shop.statements).toHaveLength(2);
});

test('a role gets added fields only if granted, and they read and write as that role', async () => {
  expect(await shop.error('{ me }', {}, as('plain'))).toMatch(/^validation-failed/);
  expect(await shop.data('{ me picks { id } }', {}, as('fancy'))).toEqual({ me: 'fancy', picks: [{ id: 4 }, null] });
  expect((await shop.post('mutation { forget }', {}, as('fancy'))).errors).toHaveLength(1);
  expect((await shop.data('{ play { seconds } }')).play).toHaveLength(3);
});

test('an added mutation runs in order beside generated ones, but not between them', async () => {
  const add = 'insert_play_one(object: { seconds: 1 }) { seconds }';
  expect(await shop.error(`mutation { a: ${add} forget b: ${add} }`)).toMatch(/forget cannot come between/);
  expect(await shop.data(`mutation { before: forget ${add} after: forget }`)).toEqual({
    before: 3,
    insert_play_one: { seconds: 1 },
    after: 1,
  });
});

test.each([
  ['at the root', (app) => app.use(shop.gateway), '/graphql'],
  ['at its path', (app) => app.use('/graphql', shop.gateway), '/graphql'],
  ['under a prefix, behind a body parser', (app) => app.use(express.json()).use('/api', shop.gateway), '/api/graphql'],
])('it mounts in Express %s', async (_, mount, path) => {
  const server = await listenWith(shop.gateway, mount(express()));
  const expected = { data: { tag_by_pk: { name: 'calm' } } };
  const query = '{ tag_by_pk(id: 1) { name } }';
  expect((await server.send({ path, body: { query } })).json()).toEqual(expected);
  expect((await server.send({ path, body: { query }, headers: { 'transfer-encoding': 'chunked' } })).json()).toEqual(
    expected,
  );
  expect((await server.send({ method: 'GET', path: `${path}?${new URLSearchParams({ query })}` })).json()).toEqual(
    expected,
  );
  expect((await server.socket({ path }).iterate({ query }).next()).value).toEqual(expected);
  await server.close();
});

test('under a prefix it serves its other routes too, and leaves the rest of the app alone', async () => {
  const app = express()
    .use('/api', shop.gateway)
    .get('/about', (_request, response) => response.send('ours'));
  const server = await listenWith(shop.gateway, app);
  const get = async (path) => (await server.send({ method: 'GET', path, headers: { accept: 'text/html' } })).text;
  expect((await fetch(`${server.origin}/api/healthz`)).status).toBe(200);
  expect(await get('/api/metrics')).toContain('gadwall_operations_waiting');
  expect(await get('/api/graphql')).toContain('<title>Gadwall</title>');
  expect(await get('/about')).toBe('ours');
  await server.close();
});

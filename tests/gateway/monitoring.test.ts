import { afterAll, expect, test } from 'vitest';
import { serveSql } from '../support/gateway.js';
import { SHOP } from '../support/shop.js';

const lines = [];
const config = {
  auth: { adminSecret: 'hush-hush', anonymousRole: 'visitor' },
  roles: { visitor: { tag: { select: true } } },
  allowList: [
    'query Tags($least: Int) { tag(where: { id: { _gte: $least } }) { ...Name } }',
    'fragment Name on tag { name }',
  ],
  logLevel: 'info',
  extend: (builder) =>
    builder.queryField('broken', (t) =>
      t.int({ resolve: () => Promise.reject(new Error('No card "4111" for 77\nSELECT 1')) }),
    ),
};
const shop = await serveSql(SHOP, config, { log: { write: (line) => lines.push(line) } });
afterAll(shop.close);

const ADMIN = { 'x-hasura-admin-secret': 'hush-hush' };
const LISTED =
  'fragment Name on tag { __typename, name } query Tags ($least: Int) {tag(where: {id: {_gte: $least}}) {...Name}}';

test('other roles than admin may run only listed operations, however they are laid out', async () => {
  expect((await shop.data(LISTED, { least: 2 })).tag).toMatchObject([{ name: 'loud' }]);
  for (const query of [
    '{ tag { name } }',
    '{ __schema { types { name } } }',
    '{ nothing }',
    LISTED.replace('name }', 'name id }'),
  ]) {
    expect(await shop.error(query)).toMatch(/^access-denied: .* allow-list/);
  }
  expect((await shop.data('{ tag { name } }', {}, { headers: ADMIN })).tag).toHaveLength(2);
});

test('the log has a line for each operation, and no secret or value', async () => {
  lines.length = 0;
  await shop.post(
    'mutation Add($name: String!) { insert_tag_one(object: { id: 1, name: $name }) { id } }',
    { name: 'private' },
    { headers: ADMIN },
  );
  await shop.post(
    '{ tag(where: { id: { _eq: "private" } }) { id } }',
    {},
    { headers: { 'x-hasura-admin-secret': 'hush' } },
  );
  expect(await shop.error('{ broken }', {}, { headers: ADMIN })).toBe('unexpected: Unexpected error.');
  expect(lines.map((line) => JSON.parse(line))).toMatchObject([
    { level: 'info', type: 'mutation', name: 'Add', role: 'admin', code: 'constraint-violation' },
    { level: 'info', msg: 'request refused', code: 'access-denied' },
    { level: 'info', type: 'query' },
    { level: 'error', error: { message: 'No card … for …' } },
  ]);
  expect(lines.join()).not.toMatch(/hush|private|SELECT/);
});

test('metrics are for admins', async () => {
  await shop.data(LISTED, { least: 1 });
  await shop.error('{ nothing }');
  expect((await shop.gateway.fetch('http://localhost/metrics')).status).toBe(403);
  const text = await (await shop.gateway.fetch('http://localhost/metrics', { headers: ADMIN })).text();
  expect(text).toMatch(/^gadwall_operation_seconds_count\{type="query",role="visitor"\} [1-9]/m);
  expect(text).toMatch(/^gadwall_errors_total\{code="access-denied"\} [1-9]/m);
  expect(text).toMatch(/^gadwall_operations_waiting 0$/m);
});

test('an admin who asks gets the SQL and timings, and nobody else does', async () => {
  const explain = { 'x-gadwall-explain': 'true' };
  const statementsOf = async (query) =>
    (await shop.post(query, {}, { headers: { ...ADMIN, ...explain } })).extensions.explain.statements;
  expect(await statementsOf('{ tag { albums { id } } }')).toEqual(
    Array(2).fill({
      sql: expect.stringMatching(/^SELECT/),
      parameters: expect.any(Array),
      milliseconds: expect.any(Number),
    }),
  );
  expect((await statementsOf('mutation { insert_tag_one(object: { id: 9, name: "x" }) { id } }')).at(-1).sql).toMatch(
    /^INSERT/,
  );
  expect(await shop.post(LISTED, { least: 1 }, { headers: explain })).not.toHaveProperty('extensions');
});

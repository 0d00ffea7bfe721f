import { expect, test } from 'vitest';
import { createGateway } from '../../gateway/index.js';
import { project, SHOUT } from './support.js';

async function ask(gateway, query: string, role = 'admin') {
  const headers = { 'content-type': 'application/json', 'x-hasura-role': role };
  return (
    await gateway.fetch('http://localhost/graphql', { method: 'POST', headers, body: JSON.stringify({ query }) })
  ).json();
}

test('an admin reads the versions that are applied while the gateway runs, and other roles cannot', async () => {
  const { db, at } = await project(SHOUT, { roles: { reader: { Note: { select: {} } } } });
  const gateway = createGateway(db);
  expect(await ask(gateway, '{ _components { name } }')).toEqual({ data: { _components: [] } });
  await db.apply(at('shout.ts'), { metrics: { dB: 90 } });
  await db.models.log('echo', at('shout.ts'));

  const query = `{
    Note { id }
    plugins: _components(type: "plugin") { name }
    _models(name: "shout") { v: version isDefault status alias metrics methods { name output { name type } } }
  }`;
  const methods = [{ name: 'predict', output: [{ name: 'loud', type: 'text' }] }];
  expect(await ask(gateway, query)).toEqual({
    data: {
      Note: [],
      plugins: [],
      _models: [{ v: 'v1', isDefault: true, status: 'ready', alias: null, metrics: { dB: 90 }, methods }],
    },
  });
  expect((await ask(gateway, '{ _models { name } }', 'reader')).errors[0].message).toContain('_models');
});

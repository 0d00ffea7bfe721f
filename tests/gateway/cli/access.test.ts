import { expect, onTestFinished, test } from 'vitest';
import { folderWith, gadwall, MUSIC, post, serve } from '../../support/cli.js';
import { listenWith } from '../../support/server.js';

const CONFIG = `export default {
  source: 'music',
  auth: { adminSecret: 'sesame' },
  roles: { fan: { album: { select: { attributes: ['title'], where: { artist_id: { _eq: 'x-hasura-user-id' } } } } } },
};`;
const withRoles = () => ({ cwd: folderWith({ ...MUSIC, 'gadwall.config.js': CONFIG }) });
const TYPENAME = { data: { __typename: 'query_root' } };

// The port is taken, so a server that gets past its checks fails to listen, and the test exposes nothing.
test.runIf(process.platform === 'linux').each([
  ['nothing', [], {}, /^error: .*GADWALL_ADMIN_SECRET, or pass --public/],
  ['GADWALL_PUBLIC=false', [], { GADWALL_PUBLIC: 'false' }, /pass --public/],
  ['--public', ['--public'], {}, /is in use/],
  ['GADWALL_PUBLIC=true', [], { GADWALL_PUBLIC: 'true' }, /is in use/],
  ['a secret', [], { GADWALL_ADMIN_SECRET: 'sesame' }, /is in use/],
])('an address beyond loopback, with %s', async (_, flags, env, message) => {
  const taken = await listenWith(() => undefined);
  onTestFinished(taken.close);
  const args = ['serve', 'music', '--host', '0.0.0.0', '--port', new URL(taken.origin).port, ...flags];
  expect((await gadwall(args, { cwd: folderWith(MUSIC), env })).stderr).toMatch(message);
});

test('serve asks for the secret of its config, except at /healthz', async () => {
  const { url } = await serve([], withRoles());
  expect((await post(url, '{ __typename }')).errors[0].extensions.code).toBe('access-denied');
  const headers = { 'x-hasura-admin-secret': 'sesame' };
  expect(await (await fetch(`${url}?query={__typename}`, { headers })).json()).toEqual(TYPENAME);
  expect((await fetch(new URL('/healthz', url))).status).toBe(200);
});

test('--read-only serves no mutations, and lets others read the file meanwhile', async () => {
  const cwd = folderWith(MUSIC);
  const source = ['music', '--db', 'music.duckdb'];
  const removal = (id) => `mutation { delete_album_by_pk(id: ${id}) { id } }`;
  expect((await gadwall(['query', ...source, removal(10)], { cwd })).status).toBe(0);
  const { url } = await serve([...source, '--read-only'], { cwd });
  expect((await post(url, removal(11))).errors[0].message).toMatch(/no mutations/);
  const { stdout } = await gadwall(['query', ...source, '--read-only', '{ album { id } }'], { cwd });
  expect(JSON.parse(stdout)).toEqual({ data: { album: [{ id: 11 }, { id: 12 }] } });
});

test('query runs as admin without the secret, or as a role with a session', async () => {
  const options = withRoles();
  const titles = async (...flags) =>
    JSON.parse((await gadwall(['query', '{ album { title } }', ...flags], options)).stdout);
  expect((await titles()).data.album).toHaveLength(3);
  expect(await titles('--role', 'fan', '--session', '{"x-hasura-user-id": 1}')).toEqual({
    data: { album: [{ title: 'Pastel Blues' }] },
  });
  expect((await titles('--role', 'fan')).errors[0].extensions.code).toBe('not-found');
});

test.each([
  ['{"user-id": 1}', /starts with x-hasura-/],
  ['{"x-hasura-user-id": {"id": 1}}', /x-hasura-user-id .*text, a number/],
  ['{"x-hasura-user-id": 9007199254740993}', /x-hasura-user-id .*too large/],
])('query refuses the session %s', async (session, message) => {
  const result = await gadwall(['query', '{ album { title } }', '--role', 'fan', '--session', session], withRoles());
  expect(result).toEqual({ status: 1, stdout: '', stderr: expect.stringMatching(message) });
});

test("schema prints a role's part, and names the roles when given another", async () => {
  const { stdout } = await gadwall(['schema', '--role', 'fan'], withRoles());
  expect(stdout).toContain('type album {\n  title: String!\n}');
  expect(stdout).not.toContain('artist');
  expect((await gadwall(['schema', '--role', 'fun'], withRoles())).stderr).toMatch(/"fun".*admin and fan/);
});

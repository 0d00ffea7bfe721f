import { expect, test } from 'vitest';
import { folderWith, gadwall, MUSIC, startGadwall } from '../../support/cli.js';

const BY_KEY = 'query Artist($id: Int!) { artist_by_pk(id: $id) { name } }';
const NINA = { status: 0, stdout: '{"data":{"artist_by_pk":{"name":"Nina Simone"}}}\n', stderr: '' };
const ROWS = 30_000;
const LARGE = { 'item.csv': `id,name\n${Array.from({ length: ROWS }, (_, id) => `${id},item ${id}\n`).join('')}` };

test.each([
  ['text', ['music', BY_KEY, '--variables', '{"id": 1}'], ''],
  ['files', ['music', 'artist.graphql', '--variables', 'variables.json'], ''],
  ['a UTF-16 file', ['music', 'windows.graphql', '--variables', 'variables.json'], ''],
  ['standard input', ['music', '-', '--variables', '{"id": 1}'], BY_KEY],
  ['variables on standard input', ['music', BY_KEY, '--variables', '-'], '{"id": 1}'],
  ['the default source', [BY_KEY, '--variables', '{"id": 1}'], ''],
  [
    'one of several',
    ['music', `query A { __typename } ${BY_KEY}`, '--operation-name=Artist', '--variables=-'],
    '{"id":1}',
  ],
])('runs an operation from %s', async (_name, args, input) => {
  const cwd = folderWith({
    ...MUSIC,
    'gadwall.config.js': "export default { source: 'music' };",
    'artist.graphql': BY_KEY,
    'windows.graphql': Buffer.from(`\uFEFF${BY_KEY}\r\n`, 'utf16le'),
    'variables.json': '\uFEFF{"id": 1}\r\n',
  });
  expect(await gadwall(['query', ...args], { cwd, input })).toEqual(NINA);
});

test('prints a response with errors, and exits with 1', async () => {
  const { status, stdout } = await gadwall(['query', 'music', '{ artist { nmae } }'], { cwd: folderWith(MUSIC) });
  expect(status).toBe(1);
  expect(JSON.parse(stdout).errors[0].message).toContain('nmae');
});

test('writes all of a large response to a pipe', async () => {
  const { stdout } = await gadwall(['query', 'item.csv', '{ item { id name } }'], { cwd: folderWith(LARGE) });
  expect(JSON.parse(stdout).data.item).toHaveLength(ROWS);
});

test('ends quietly when the reader leaves early', async () => {
  const { child, ended } = startGadwall(['query', 'item.csv', '{ item { id name } }'], { cwd: folderWith(LARGE) });
  child.stdout.once('data', () => child.stdout.destroy());
  expect(await ended).toMatchObject({ status: 0, stderr: '' });
});

test('keeps warnings out of the result', async () => {
  const cwd = folderWith({
    ...MUSIC,
    'music/album.csv': `${MUSIC['music/album.csv']}13,Orphan,99\n`,
    'gadwall.config.js': `import { toOne } from 'gadwall';
      export default { source: 'music', relations: [toOne('album', 'artist', 'artist', { by: 'artist_id' })] };`,
  });
  const result = await gadwall(['query', BY_KEY, '--variables', '{"id": 1}'], { cwd });
  expect(result).toEqual({ ...NINA, stderr: expect.stringMatching(/^warning: .*album/) });
});

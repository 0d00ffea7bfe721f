import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSchema } from 'graphql';
import { expect, test } from 'vitest';
import { folderWith, gadwall, MUSIC } from '../../support/cli.js';
import { ROOT } from '../../support/project.js';

test('--version prints the version of the package', async () => {
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  expect(await gadwall(['--version'], { cwd: folderWith() })).toEqual({
    status: 0,
    stdout: `${version}\n`,
    stderr: '',
  });
});

test('schema prints SDL and nothing else', async () => {
  const { stdout } = await gadwall(['schema', 'music'], { cwd: folderWith(MUSIC) });
  expect(buildSchema(stdout).getQueryType()?.getFields()).toHaveProperty('album_by_pk');
});

test('describe prints text, or JSON', async () => {
  const cwd = folderWith(MUSIC);
  expect((await gadwall(['describe', 'music'], { cwd })).stdout).toMatch(/album.*3 rows/);
  const { records } = JSON.parse((await gadwall(['describe', 'music', '--json'], { cwd })).stdout);
  expect(records).toMatchObject([
    { name: 'album', rows: 3 },
    { name: 'artist', rows: 2 },
  ]);
});

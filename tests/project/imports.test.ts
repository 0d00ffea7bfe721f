import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith, start } from '../support/cli.js';
import { ROOT } from '../support/project.js';

function check(files) {
  const script = [join(ROOT, 'node_modules/jiti/lib/jiti-cli.mjs'), join(ROOT, '.ci/check-imports.ts')];
  return start(process.execPath, [...script, folderWith(files)]).ended;
}

test('accepts imports that run down or sideways', async () => {
  const result = await check({
    'gateway/cli/main.ts': "import '../../schema/record.js'; import '../open.js'; import 'commander';",
    'store/duckdb/engine.ts': "import '@duckdb/node-api'; // import '../../gateway/open.js';",
  });
  expect(result).toMatchObject({ status: 0, stderr: '' });
});

test('refuses each way of importing what is out of bounds', async () => {
  const { status, stderr } = await check({
    'gateway/a.ts': "import './index.js'; import 'gadwall'; import '../tests/b.js';",
    'datasets/a.ts': "export * from '../gateway/b.js';",
    'resolvers/deep/a.ts': "await import('../../datasets/b.js');",
    'store/a.ts': "import { DuckDBInstance } from '@duckdb/node-api';",
    'schema/a.ts': "import type { Sql } from '../store/sql.js';",
  });
  expect(status).toBe(1);
  expect(stderr.trim().split('\n')).toEqual([
    'gateway/a.ts imports ./index.js, but the entry point is for users of the package.',
    'gateway/a.ts imports gadwall, but the entry point is for users of the package.',
    'gateway/a.ts imports ../tests/b.js, but that is outside the layers.',
    'datasets/a.ts imports ../gateway/b.js, but gateway/ is above datasets/.',
    'resolvers/deep/a.ts imports ../../datasets/b.js, but datasets/ is above resolvers/.',
    'store/a.ts imports @duckdb/node-api, but only store/duckdb/ may touch the driver.',
    'schema/a.ts imports ../store/sql.js, but store/ is above schema/.',
  ]);
});

test('fails where there is nothing to check', async () => {
  expect(await check({})).toMatchObject({ status: 1, stderr: expect.stringContaining('no source files') });
});

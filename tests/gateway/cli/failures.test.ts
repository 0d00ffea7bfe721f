import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { expect, onTestFinished, test } from 'vitest';
import { folderWith, gadwall, MUSIC } from '../../support/cli.js';

const FILES = {
  ...MUSIC,
  'syntax.config.ts': 'export default {',
  'throws.config.ts': "throw new Error('no luck');",
  'text.duckdb': 'not a database',
  'latin.graphql': Buffer.from('{ é }', 'latin1'),
};

function expectOneLine(result, cause) {
  expect(result).toEqual({ status: 1, stdout: '', stderr: expect.stringMatching(/^error: [^\n]+\n$/) });
  expect(result.stderr).toContain(cause);
}

test.each([
  [['serve'], 'There is no gadwall.config.ts'],
  [['serve', 'missing.duckdb'], 'missing.duckdb'],
  [['serve', 'text.duckdb'], 'not a DuckDB database'],
  [['serve', 'syntax.config.ts'], 'syntax.config.ts'],
  [['serve', 'throws.config.ts'], 'no luck'],
  [['serve', 'music', '--port', '65536'], 'from 0 to 65535'],
  [['serve', 'music', '--port', '80a'], 'from 0 to 65535'],
  [['serve', 'music', '--host', ''], 'such as 127.0.0.1'],
  [['query'], 'no operation'],
  [['query', 'music'], 'Cannot read the operation from "music"'],
  [['query', 'music', 'missing.graphql'], 'no such file'],
  [['query', 'music', 'latin.graphql'], 'Save it as UTF-8'],
  [['query', 'music', '{ a }', '--variables', '{id: 1}'], 'JSON object'],
  [['query', 'music', '{ a }', '--variables', '[{}]'], 'JSON object'],
  [['query', 'music', '-', '--variables', '-'], 'not both'],
])('gadwall %j fails with one line', async (args, cause) => {
  expectOneLine(await gadwall(args, { cwd: folderWith(FILES) }), cause);
});

test.each(['GADWALL_PORT', 'GADWALL_HOST'])('names %s if its value is bad', async (name) => {
  expectOneLine(await gadwall(['serve', 'missing'], { cwd: folderWith(), env: { [name]: ' ' } }), name);
});

test('does not choose between two configs', async () => {
  const cwd = folderWith({ 'gadwall.config.ts': '', 'gadwall.config.js': '' });
  expectOneLine(await gadwall(['schema'], { cwd }), 'gadwall.config.ts and gadwall.config.js');
});

test('names the process that has locked a database', async () => {
  const file = join(folderWith(), 'locked.duckdb');
  const instance = await DuckDBInstance.create(file);
  onTestFinished(() => instance.closeSync());
  expectOneLine(await gadwall(['describe', file]), `(PID ${process.pid})`);
});

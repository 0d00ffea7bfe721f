import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith, gadwall } from '../../support/cli.js';

test('exports to a folder and from there to a workbook, which answers as the source does', async () => {
  const cwd = folderWith({ 'days.csv': 'id,day\n1,03/04/2024\n' });
  const run = (...args: string[]) => gadwall(args, { cwd });
  const toFolder = ['export', 'days.csv', '--dates', 'dmy', '--to', 'out', '--format', 'parquet'];
  expect(await run(...toFolder)).toMatchObject({ status: 0, stdout: '', stderr: 'Wrote out.\n' });
  expect(readdirSync(join(cwd, 'out'))).toEqual(['days.parquet', 'gadwall.manifest.json']);
  expect(await run(...toFolder)).toMatchObject({ status: 1, stderr: expect.stringContaining('--force') });
  expect((await run('export', 'out', '--to', 'out.xlsx')).status).toBe(0);
  const { stdout } = await run('query', 'out.xlsx', '{ days { day } }');
  expect(JSON.parse(stdout)).toEqual({ data: { days: [{ day: '2024-04-03' }] } });
});

test('refuses a wrong target before it reads the source', async () => {
  const { status, stderr } = await gadwall(['export', 'missing', '--to', 'out.xls'], { cwd: folderWith() });
  expect([status, stderr]).toEqual([1, expect.stringContaining('writes no .xls files')]);
});

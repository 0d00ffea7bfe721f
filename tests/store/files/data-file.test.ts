import { rename } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { folderWith, opened, openFiles, refusalOf, rowsOf, runDuckdb, typesOf } from '../../support/sources.js';

async function folderWithParquet(selects: Record<string, string>) {
  const folder = await folderWith(Object.fromEntries(Object.keys(selects).map((name) => [name, ''])));
  await runDuckdb(
    Object.entries(selects)
      .map(([name, select]) => `COPY (${select}) TO '${join(folder, name)}' (FORMAT parquet);`)
      .join(''),
  );
  return folder;
}

describe('data files', () => {
  it('are read by their exact names', async () => {
    const db = await openFiles({
      'g[1].csv': 'a\n1\n',
      'g1.csv': 'a\n2\n',
      "it's *?.CSV": 'a\n3\n',
      "it's ab.tsv": 'a\n4\n',
    });
    const rows = await Promise.all(['g_1', 'g1', 'it_s', 'it_s_ab'].map((name) => rowsOf(db, name)));
    expect(rows.flat(2)).toEqual([1, 2, 3, 4]);
  });

  it('are listed when they are not read, unless they are hidden', async () => {
    const db = await openFiles({
      'a.csv': 'x\n1\n',
      'b.json': '[]',
      'c.csv': '',
      'README.md': '#',
      '.d.csv': '',
      '~$e.csv': '',
    });
    expect((await db.describe()).unread.map(({ path }) => basename(path))).toEqual(['b.json', 'c.csv', 'README.md']);
    expect(db.warnings).toEqual([expect.stringContaining('b.json is not read'), 'c.csv is not read: it is empty.']);
  });

  it('must be there', async () => {
    expect(await refusalOf(openFiles({ 'a.xlsx': 'x' }))).toMatch(/no CSV, TSV or Parquet file.*a.xlsx is not read/);
  });

  it('may be the parts of a subfolder, in the order of their numbers', async () => {
    const folder = await folderWithParquet({
      't/part-10.parquet': 'SELECT 1 AS a',
      't/part-2.parquet': 'SELECT 2 AS a',
    });
    expect(await rowsOf(await opened(folder), 't')).toEqual([[2], [1]]);
  });

  it('keep the columns that partition them, and gain none from other folders', async () => {
    const folder = await folderWithParquet({
      'x=1/t/m=01/p.parquet': 'SELECT 1 AS a',
      'x=1/u.parquet': 'SELECT 2 AS a',
    });
    expect(await rowsOf(await opened(join(folder, 'x=1/u.parquet')), 'u')).toEqual([[2]]);
    await rename(join(folder, 'x=1'), join(folder, 'plain'));
    expect(await rowsOf(await opened(join(folder, 'plain')), 't')).toEqual([[1, '01']]);
  });

  it('keep the types that Parquet declares', async () => {
    const folder = await folderWithParquet({
      't.parquet': "SELECT 1::UBIGINT a, '007' b, NULL::DOUBLE c, {x: [1]} d, [1] e",
    });
    const db = await opened(folder);
    expect(typesOf(db, 't')).toEqual({ a: 'bigint(128)', b: 'text', c: 'float?', d: 'json', e: 'list of int' });
    expect(await rowsOf(db, 't')).toEqual([[1, '007', null, { x: [1] }, [1]]]);
  });

  it('are refused when parts disagree on a type', async () => {
    const folder = await folderWithParquet({
      't/1.parquet': 'SELECT 1 AS a',
      't/2.parquet': 'SELECT 1.5::DOUBLE AS a',
    });
    expect(await refusalOf(opened(folder))).toContain('"a" has different types in different parts');
  });

  it('are refused when they are not what their name says', async () => {
    expect(await refusalOf(openFiles({ 't.parquet': 'a,b\n1,2\n3,4\n' }))).toContain(
      't.parquet cannot be read as Parquet',
    );
  });
});

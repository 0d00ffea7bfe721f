import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { openFiles, refusalOf, rowsOf, typesOf } from '../../support/sources.js';

const quoted = (cell: string) => `"${cell.replaceAll('"', '""')}"`;

describe('the layout of a CSV file', () => {
  it('does not change what is read', async () => {
    const cell = fc.string({ unit: fc.constantFrom(...'ab é,;|\t"\n\r\\#'), maxLength: 5 }).map((text) => `x${text}x`);
    const layout = fc.record({
      separator: fc.constantFrom(...',;|\t'),
      end: fc.constantFrom('\n', '\r\n', '\r'),
      start: fc.constantFrom('', '\ufeff'),
      endsLastLine: fc.boolean(),
      quotesAll: fc.boolean(),
    });
    const rows = fc.array(fc.tuple(cell, fc.option(cell), cell), { minLength: 1, maxLength: 4 });
    await fc.assert(
      fc.asyncProperty(layout, rows, async ({ separator, end, start, endsLastLine, quotesAll }, rows) => {
        const write = (text: string | null) =>
          quotesAll || /["\r\n]/.test(text ?? '') || text?.includes(separator) ? quoted(text ?? '') : (text ?? '');
        const lines = [['a', 'two\nlines', 'c'], ...rows].map((row) => row.map(write).join(separator));
        const db = await openFiles({ 't.csv': start + lines.join(end) + (endsLastLine ? end : '') });
        expect(Object.keys(typesOf(db, 't'))).toEqual(['a', 'two_lines', 'c']);
        expect(await rowsOf(db, 't')).toEqual(rows);
        await db.close();
      }),
      { seed: 1, numRuns: 40 },
    );
  }, 60_000);

  it.each([
    ['a sep= line', 'sep=;\r\na;b\r\n1;x\r\n'],
    ['blank rows', '\n\na,b\n\n1,x\n,\n\n'],
    ['a blank first line after a byte-order mark', '\ufeff\r\na,b\r\n1,x\r\n'],
    ['empty columns at the end', 'a,b,,\n1,x,,\n'],
    ['spaces around names and numbers', ' a , b\n 1 ,x\n'],
  ])('may have %s', async (_what, content) => {
    const db = await openFiles({ 't.csv': content });
    expect(typesOf(db, 't')).toEqual({ a: 'int', b: 'text' });
    expect(await rowsOf(db, 't')).toEqual([[1, 'x']]);
  });

  it('keeps a separator inside a one-column file', async () => {
    expect(await rowsOf(await openFiles({ 't.csv': 'note\nred\nblue\nx;y\n' }), 't')).toEqual([
      ['red'],
      ['blue'],
      ['x;y'],
    ]);
  });

  it('may have a column called rowid', async () => {
    expect(await rowsOf(await openFiles({ 't.csv': 'rowid\n5\n0\n' }), 't')).toEqual([[5], [0]]);
  });

  it('tells empty text from a missing value', async () => {
    expect(await rowsOf(await openFiles({ 't.csv': 'a,b,c\n1,"",""\n2,,5\n' }), 't')).toEqual([
      [1, '', null],
      [2, null, 5],
    ]);
  });

  it('gives a record without rows for a header alone', async () => {
    expect(await rowsOf(await openFiles({ 't.csv': 'a,b' }), 't')).toEqual([]);
  });

  it('warns of a first line that looks like data', async () => {
    expect((await openFiles({ 't.csv': '1,2\n3,4\n' })).warnings).toEqual([expect.stringContaining('only numbers')]);
  });

  it('warns of a header in two lines', async () => {
    const db = await openFiles({ 't.csv': 'Who,,What\nid,name,fee\n1,a,2\n' });
    expect(db.warnings).toEqual([expect.stringContaining('column_2 has no header')]);
  });

  const long = `a,b\n${'1,xxxxxxxxxxxxxxxxxx\n'.repeat(60_000)}`;
  it.each([
    ['too many cells', 'a,b\n1,2\n3,4\n5,6,7\n', 't.csv, line 4: the row has more cells'],
    ['a footer', 'a,b\n1,2\nTotal\n', "t.csv, line 3: the row has 1 of the header's 2 cells"],
    ['an open quote', 'a,b\n1,2\n3,"x\n4,5\n', 'line 3: a quoted value is not closed'],
    ['a title', 'Sales\na;b\n1;2\n', '"Sales", which looks like a title'],
    ['a padded title', 'Sales,,\na,b,c\n1,2,3\n', '"Sales", which looks like a title'],
    ['mixed line ends', 'a,b\r\n1,2\n3,4\r5,6\r\n', 'line end'],
    ['UTF-16', Buffer.from('\ufeffa,b\n1,2\n', 'utf16le'), 'UTF-16'],
    ['UTF-16 without a mark', Buffer.from('a,b\n1,2\n', 'utf16le').swap16(), 'UTF-16'],
    ['a code page', Buffer.from('a,b\n1,é\n', 'latin1'), 'another encoding than UTF-8, as line 2 shows'],
    ['a code page that shows late', Buffer.from(`${long}2,é\n`, 'latin1'), 'line 60002: the encoding is not UTF-8'],
    ['nothing but blank lines', '\n\n', 'has no header'],
  ])('is refused for %s', async (_what, content, message) => {
    expect(await refusalOf(openFiles({ 't.csv': content }))).toContain(message);
  });
});

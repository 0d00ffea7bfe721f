import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith, post, serve } from '../../support/cli.js';
import { createDatabaseFile } from '../../support/gateway.js';

/** The shape and size of Chinook's music tables. */
const MUSIC = `
  CREATE TABLE artist (id INTEGER PRIMARY KEY, name TEXT);
  CREATE TABLE genre (id INTEGER PRIMARY KEY, name TEXT);
  CREATE TABLE album (id INTEGER PRIMARY KEY, artist_id INTEGER REFERENCES artist (id));
  CREATE TABLE track (
    id INTEGER PRIMARY KEY, name TEXT, album_id INTEGER REFERENCES album (id), genre_id INTEGER REFERENCES genre (id)
  );
  INSERT INTO artist SELECT range, 'Artist ' || range FROM range(275);
  INSERT INTO genre SELECT range, 'Genre ' || range FROM range(25);
  INSERT INTO album SELECT range, range % 200 FROM range(347);
  INSERT INTO track SELECT range, 'Track ' || range, range % 347, if(range < 1300, 0, range % 25) FROM range(3503);
`;

const nested = (count, open, inner, close) => open.repeat(count) + inner + close.repeat(count);
const aliases = (count, field) => Array.from({ length: count }, (_, n) => `a${n}: ${field}`).join(' ');
const doubling = Array.from(
  { length: 15 },
  (_, n) => `fragment F${n} on album { a: artist { albums { ...F${n + 1} } } b: artist { albums { ...F${n + 1} } } }`,
);

test('with a heap of 512 MB, operations that blow up are refused and the gateway goes on', async () => {
  const file = join(folderWith(), 'music.duckdb');
  await createDatabaseFile(file, MUSIC);
  const { url } = await serve([file], { env: { NODE_OPTIONS: '--max-old-space-size=512' } });
  for (const [query, setting] of [
    [`{ track { ${nested(1, 'genre { tracks {', 'name', '} }')} } }`, 'objects'],
    [`{ track { ${nested(14, 'genre { tracks {', 'name', '} }')} } }`, 'objects'],
    [`{ artist { ${nested(7, 'albums { tracks { album { artist {', 'name', '} } } }')} } }`, 'objects'],
    [`{ track(where: ${nested(5000, '{ _not: ', '{}', '}')}) { id } }`, 'depth'],
    [`{ album { ...F0 } } ${doubling.join(' ')} fragment F15 on album { id }`, 'fields'],
    [`{ track { ${aliases(4900, 'name')} } }`, 'responseBytes'],
    [`{ ${aliases(300, '__schema { types { name fields { name args { name } } } }')} }`, 'fields'],
    [`{ track(where: { id: { _in: [${'1,'.repeat(7_000_000)}] } }) { id } }`, 'tokens'],
  ]) {
    const { errors } = await post(url, query);
    expect(errors).toMatchObject([
      { message: expect.stringContaining(`limits.${setting}`), extensions: { code: 'limit-exceeded' } },
    ]);
    expect(await post(url, '{ genre_by_pk(id: 1) { name } }')).toEqual({ data: { genre_by_pk: { name: 'Genre 1' } } });
  }
});

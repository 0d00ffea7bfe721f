import { join } from 'node:path';
import { expect, test } from 'vitest';
import { attr, createGateway, record } from '../../gateway/index.js';
import { onPostgres } from '../support/engine.js';
import { post } from '../support/gateway.js';
import { Album, Artist, danglingIn, keysIn, openMusic, Play, Tag, Track } from '../support/music.js';
import { folderWith, opened, openSql, relationsOf } from '../support/sources.js';

test.each([
  ['owned', { Artist: '1 2 3', Album: '12', Track: '12/1', Tag: '2', Tagging: '12/2', Play: 1 }],
  ['references', { Artist: '1 2' }],
  [['albums.tags'], { Artist: '1 2', Album: '12', Tag: '2', Tagging: '12/2' }],
  [['pupils', 'albums.tracks.plays'], { Artist: '1 2 3', Album: '12', Track: '12/1', Play: 1 }],
])('extract follows %j, and leaves nothing dangling', async (follow, expected) => {
  const db = await openMusic();
  const part = await db.select(Artist).at(2).extract({ follow });
  expect([await keysIn(part), await danglingIn(part), relationsOf(part)]).toEqual([expected, {}, relationsOf(db)]);
});

test('linked is what filter gives, and none has only the rows themselves', async () => {
  const db = await openMusic();
  const linked = await keysIn(await db.select(Artist).at(2).extract({ follow: 'linked' }));
  expect(linked).toEqual(await keysIn(await db.filter({ Artist: { id: { _eq: 2 } } })));
  expect(linked).toMatchObject({ Artist: '2', Album: '10 12' });
  const alone = await db.select(Album).at(12).merge(['artist', 'tags']).extract({ follow: 'none' });
  expect([await keysIn(alone), alone.keys().length, relationsOf(alone)]).toEqual([
    { Artist: '2', Album: '12', Tag: '2', Tagging: '12/2' },
    4,
    [],
  ]);
  await expect(db.select(Artist).extract({ follow: 'all' })).rejects.toThrow("follow takes 'owned'");
  await expect(db.select(Artist).extract({ follow: ['album'] })).rejects.toThrow('no relation "album"');
});

test('an extract stands apart from its source, logs how it was made, and can be saved', async () => {
  const db = await openMusic();
  const part = await db
    .select(Play)
    .where({ albumId: { _eq: 10 } })
    .extract({ comment: 'why', tags: ['a'], author: 'Ann' });
  await db.select(Artist).at(1).update({ name: 'Changed' });
  await part.select(Track).attr('seconds').set(6);
  expect([await db.log(), await db.select(Track).attr('seconds').get([10, 1])]).toEqual([[], 60]);
  for (const name of ['part.duckdb', 'part.xlsx', 'part']) {
    const path = join(await folderWith(), name);
    await part.save(path);
    const saved = await opened(path);
    expect(await saved.load()).toEqual(await part.load());
    expect(await saved.select('Play').rel('track').rel('album').rel('artist').attr('name').values()).toEqual([
      'Amber',
      'Amber',
      'Amber',
    ]);
    expect(await saved.log()).toMatchObject([{ action: 'extract', comment: 'why', tags: ['a'], author: 'Ann' }]);
  }
  await part.close();
  await expect(part.select(Track).count()).rejects.toThrow('dropped or closed');
});

test('an aggregation puts one row for each parent in place of a path and all beyond it', async () => {
  const db = await openMusic();
  const Length = record('Length', {
    tracks: attr.int(),
    seconds: attr.int().nullable(),
    names: attr.list(attr.text()),
  });
  const expressions = { tracks: 'count(*)', seconds: 'sum(seconds)', names: 'array_agg(name ORDER BY number)' };
  const part = await db
    .select(Album)
    .at([10, 13])
    .extract({ aggregate: { tracks: { record: Length, expressions } } });
  expect(await part.select(Album).rel('Length').load()).toEqual([
    { id: 10, tracks: 2, seconds: 180, names: ['Air', 'Bay'] },
    { id: 13, tracks: 0, seconds: null, names: [] },
  ]);
  expect(await keysIn(part)).toEqual({
    Artist: '1',
    Album: '10 13',
    Tag: '1 2',
    Tagging: '10/1 10/2',
    Length: '10 13',
  });

  const extract = (path, changes) =>
    db
      .select(Artist)
      .at(2)
      .extract({
        follow: 'references',
        aggregate: { [path]: { record: Length, expressions: { ...expressions, ...changes } } },
      });
  expect(await keysIn(await extract('albums.tracks'))).toEqual({ Artist: '1 2', Album: '12', Length: '12' });
  await expect(extract('mentor')).rejects.toThrow('does not end in a backref');
  await expect(extract('albums.tracks', { seconds: 'sum(secs)' })).rejects.toThrow('Length cannot be computed');
  await expect(extract('albums.tracks', { tracks: 'NULL' })).rejects.toThrow('Length.tracks is required');
  await expect(extract('albums.tracks', { seconds: 'avg(seconds) + 0.25' })).rejects.toThrow('Length.seconds');
});

test('trim without centers keeps what is linked, and with none keeps nothing', async () => {
  const db = await openMusic();
  expect(await keysIn(await db.trim())).toEqual({
    ...(await keysIn(db)),
    Artist: '1 2 3',
    Album: '10 11 12',
    Tag: '1 2',
  });
  const empty = await db.trim([]);
  expect([await keysIn(empty), empty.keys()]).toEqual([{}, db.keys()]);
  expect([await keysIn(await db.filter({})), await keysIn(await db.filter({ Tag: { id: { _eq: 9 } } }))]).toEqual([
    {},
    {},
  ]);
  await expect(db.trim(['Tga'])).rejects.toThrow('"Tga"');
});

test('a filter that matches nothing leaves its table empty, whatever the others reach', async () => {
  const db = await openMusic();
  const part = await db.filter({ Album: { id: { _eq: 11 } }, Artist: { id: { _eq: 9 } } });
  expect(await keysIn(part)).toEqual({ Album: '11', Track: '11/1' });
});

test('a breaker closes after one wave, and what then dangles is reported and still served', async () => {
  const db = await openMusic();
  const part = await db.filter({ Tag: { name: { _eq: 'calm' } }, Artist: { id: { _eq: 4 } } }, [Track]);
  expect(await keysIn(part)).toEqual({
    Artist: '4',
    Album: '10',
    Track: '10/1 10/2',
    Tag: '1',
    Tagging: '10/1 10/2',
    Play: 3,
  });
  expect(await danglingIn(part)).toEqual({ 'Album.artist': 1, 'Tagging.tag': 1 });
  expect(await part.select(Play).attr('share').values()).toEqual([1, 1, null]);
  expect(await keysIn(await part.trim([Tag], [Album]))).not.toHaveProperty('Artist');
  const path = join(await folderWith(), 'part.duckdb');
  await part.save(path);
  for (const served of [part, await opened(path)]) {
    expect(await post(createGateway(served), '{ Tagging { tag { name } } }')).toEqual({
      data: { Tagging: [{ tag: { name: 'calm' } }, { tag: null }] },
    });
  }
});

test.skipIf(onPostgres)('a view is cut like a table, and an extract with one folds back', async () => {
  const db = await openSql(`
    CREATE TABLE shelf (id INTEGER PRIMARY KEY, room TEXT);
    INSERT INTO shelf VALUES (1, 'hall'), (2, NULL), (3, NULL);
    CREATE VIEW rooms AS SELECT room FROM shelf`);
  const part = await db
    .select('rooms')
    .where({ room: { _is_null: true } })
    .extract();
  expect(await part.load()).toEqual({ shelf: [], rooms: [{ room: null }, { room: null }] });
  await db.select('shelf').at(2).delete();
  await db.extend(part);
  expect(await db.select('rooms').count()).toBe(2);
});

test('a deep copy stays as it is, and an overlay follows', async () => {
  const db = await openMusic();
  const [deep, layer] = [await db.copy(), await db.copy({ overlay: true })];
  await db.select(Tag).at(3).delete();
  expect([await deep.select(Tag).ids(), await layer.select(Tag).ids(), await db.overlays()]).toEqual([
    [1, 2, 3],
    [1, 2],
    [],
  ]);
  expect(await deep.log()).toMatchObject([{ action: 'copy' }]);
});

import { expect, test } from 'vitest';
import {
  attr,
  ConflictError,
  createGateway,
  datatypes,
  defineSchema,
  record,
  toMany,
  toOne,
} from '../../gateway/index.js';
import { post } from '../support/gateway.js';
import { Album, Artist, danglingIn, keysIn, MUSIC, openMusic, Play, Tag } from '../support/music.js';
import { opened, openFiles, openSql, relationsOf, typesOf } from '../support/sources.js';
import { newDatabasePath } from '../support/storage.js';

const CLASHING = {
  Album: [
    { id: 10, title: 'Bent', artistId: 2, released: null },
    { id: 13, title: 'Echo', artistId: 4 },
    { id: 14, title: 'Fern' },
  ],
};
const openRecords = (records, relations = []) => opened({ schema: defineSchema({ records, relations }) });

test.each([
  ['ignore', 'Bend', 1],
  ['override', 'Bent', 2],
  [{ Album: 'override', Tag: 'raise' }, 'Bent', 2],
  [{ Album: { title: 'override', artistId: 'ignore' } }, 'Bent', 1],
  [{ title: 'ignore', artistId: 'override' }, 'Bend', 2],
])('under %j, null fills and never erases', async (policy, title, artistId) => {
  const db = await openMusic();
  await db.extend(CLASHING, policy, { comment: 'fix' });
  expect(await db.select(Album).at([10, 13, 14]).load()).toEqual([
    { id: 10, title, artistId, released: '2020-01-15' },
    { id: 13, title: 'Echo', artistId: 4, released: null },
    { id: 14, title: 'Fern', artistId: null, released: null },
  ]);
  expect(await db.log()).toMatchObject([
    { action: 'extend', comment: 'fix', arguments: { policy, rows: { Album: { inserted: 1 } } } },
  ]);
});

test('a conflict, a bad policy or a row that does not fit changes nothing', async () => {
  const db = await openMusic();
  const before = [await db.load(), db.schema];
  const error = await db
    .union({ ...CLASHING, Label: [{ id: 1 }], Tag: [{ id: 1, hue: 'red' }] })
    .catch((thrown) => thrown);
  expect(error).toBeInstanceOf(ConflictError);
  expect(error.message).toContain('Album.title: 1 conflict; at 10 it has "Bend" and gets "Bent"');
  const failures = [
    [CLASHING, { title: 'ignore' }, 'Album.artistId: 1 conflict'],
    [CLASHING, { Tag: 'ignore' }, 'Album.title: 1 conflict'],
    [CLASHING, 'keep', 'raise, ignore or override'],
    [CLASHING, { titel: 'ignore' }, 'no attribute "titel"'],
    [{ Album: [{ id: 14, title: 'x', artistId: 9 }] }, 'raise', 'leads nowhere'],
    [{ Album: [{ id: 14 }] }, 'raise', 'Album.title is required'],
    [{ Album: [{ title: 'x' }] }, 'raise', 'matched by id'],
    [{ Album: [{ id: 'x', title: 'x' }] }, 'raise', 'Row 1'],
    [{ Tag: { id: [5, 5], name: ['a', 'b'] } }, 'raise', 'Tag, row 2'],
    [{ Artist: [{ name: 'Dune' }] }, 'raise', 'must be unique'],
    [[{ id: 1 }], 'raise', 'extend takes a database'],
  ];
  for (const [other, policy, message] of failures) await expect.soft(db.extend(other, policy)).rejects.toThrow(message);
  expect([await db.load(), db.schema, await db.log()]).toEqual([...before, []]);
});

test('another database brings its records, attributes and relations', async () => {
  const [db, other] = [await openRecords([Tag]), await openMusic()];
  await db.set(Tag, [{ id: 9, name: 'own' }]);
  await db.extend(other);
  await db.extend(other);
  expect(await keysIn(db)).toEqual({ ...(await keysIn(other)), Tag: '1 2 3 9' });
  expect(relationsOf(db).sort()).toEqual(relationsOf(other).sort());
  expect(await db.select('Play').load()).toEqual(await other.select(Play).load());
  expect(await db.select('Artist').insert([{ name: 'Eve' }])).toMatchObject([{ id: 5 }]);

  await db.extend(await openFiles({ 'Tag.csv': 'hue,id\nred,1\nblue,2\n' }));
  expect(typesOf(db, 'Tag')).toEqual({ id: 'int', name: 'text', hue: 'text?' });
  expect(await db.select('Tag').attr('hue').values()).toEqual(['red', 'blue', null, null]);
});

test('a selection is extracted first, and in a map it gives only its own rows', async () => {
  const [db, other] = [await opened({ schema: MUSIC }), await openMusic()];
  await db.extend(other.select(Artist).at(3));
  await db.extend({ Tag: other.select(Tag).at(3), Title: other.select(Album).at(10).pick('title') });
  expect(await keysIn(db)).toEqual({ Artist: '1 2 3', Tag: '3', Title: '10' });
  expect(await db.select('Title').load()).toEqual([{ id: 10, title: 'Bend' }]);
});

test('for one source column the incoming relation wins, and two spellings of one relation do not clash', async () => {
  const db = await openRecords([Album, Artist], [toMany(Artist, 'albums', Album, { by: 'artistId' })]);
  await db.extend(await openMusic());
  expect(await db.select('Album').rel('artist').rel('albums').count()).toBe(5);
  const Band = record('Band', { id: attr.int().key() });
  await db.extend(await openRecords([Album, Band], [toOne(Album, 'band', Band, { by: 'artistId' })]));
  expect(db.schema.references.filter(({ child }) => child.name === 'Album').map(({ parent }) => parent.name)).toEqual([
    'Band',
  ]);
});

test('parents and children come in together under foreign keys that the database declares', async () => {
  const db = await openSql(`
    CREATE TABLE node (id INTEGER PRIMARY KEY, parent_id INTEGER REFERENCES node (id));
    CREATE TABLE leaf (id INTEGER PRIMARY KEY, node_id INTEGER REFERENCES node (id));
    INSERT INTO node VALUES (1, NULL)`);
  await db.extend({ leaf: [{ id: 1, node_id: 4 }], node: { id: [4, 3, 2], parent_id: [3, 2, 1] } });
  expect(await keysIn(db)).toEqual({ leaf: '1', node: '1 2 3 4' });
});

test('a source that cannot be written stays as it is, and the result is an overlay', async () => {
  const db = await openFiles({ 'tag.csv': 'id,name\n1,calm\n2,loud\n' });
  const result = await db.extend({ tag: [{ id: 3, hue: 'red' }] });
  expect([await db.select('tag').count(), await result.select('tag').get(3)]).toEqual([
    2,
    { id: 3, name: null, hue: 'red' },
  ]);
});

test('artifacts come from each side, and are never taken for text', async () => {
  const Doc = record('Doc', { id: attr.int().key(), body: attr.artifact(datatypes.text) });
  const [db, first, second] = [await openRecords([Tag]), await openRecords([Doc]), await openRecords([Doc])];
  await first.set(Doc, [{ id: 1, body: 'one' }]);
  await second.set(Doc, [{ id: 1, body: 'two' }]);
  await db.extend({ First: first.select(Doc), Second: second.select(Doc) });
  await db.extend({ First: [{ id: 2, body: 'three' }] });
  expect(await db.load()).toMatchObject({ First: [{ body: 'one' }, { body: 'three' }], Second: [{ body: 'two' }] });
  await db.extend({ Doc: [{ id: 5, body: 'plain' }] });
  await expect(db.extend(first)).rejects.toThrow('Doc.body is text, but the incoming one is artifact(text)');
});

test('a running gateway follows what was added, and so does a restart, with the config or without', async () => {
  const database = await newDatabasePath();
  const db = await openMusic({ database });
  const gateway = createGateway(db);
  const query = '{ Tag_by_pk(id: 1) { hue notes { text } } }';
  const answer = { data: { Tag_by_pk: { hue: 'red', notes: [{ text: 'soft' }] } } };
  expect(await post(gateway, query)).toHaveProperty('errors');
  const Hued = record('Tag', { id: attr.int().key(), hue: attr.text() });
  const Note = record('Note', { id: attr.int().key(), tagId: attr.int(), text: attr.text() });
  const other = await openRecords([Hued, Note], [toOne(Note, 'tag', Hued, { by: 'tagId', backref: 'notes' })]);
  await other.extend({ Tag: [{ id: 1, hue: 'red' }], Note: [{ id: 1, tagId: 1, text: 'soft' }] });
  await db.extend(other);
  expect(await post(gateway, query)).toEqual(answer);
  await db.close();

  for (const source of [{ database, schema: MUSIC }, database]) {
    const again = await opened(source);
    expect([await post(createGateway(again), query), again.changes, (await again.log()).length]).toEqual([
      answer,
      [],
      1,
    ]);
    await again.close();
  }

  const renamed = (options) =>
    record('Label', { code: attr.bigint().key().renamedFrom('id'), name: attr.text() }, options);
  for (const options of [{ renamedFrom: 'Tag' }, {}]) {
    const again = await opened({
      database,
      schema: defineSchema({ records: [...MUSIC.records.filter((one) => one !== Tag), renamed(options)] }),
    });
    expect(await again.select('Note').rel('tag').load()).toEqual([{ code: 1n, name: 'calm', hue: 'red' }]);
    await again.close();
  }
});

test('extensions that start together all take effect', async () => {
  const db = await openMusic();
  await Promise.all([
    db.extend({ Tag: [{ id: 1, hue: 'red' }] }),
    db.select(Tag).insert([{ id: 4, name: 'wet' }]),
    db.extend({ Tag: [{ id: 1, size: 2 }] }),
  ]);
  expect([await db.select('Tag').get(1), await db.select(Tag).count()]).toEqual([
    { id: 1, name: 'calm', hue: 'red', size: 2 },
    4,
  ]);
});

test('a reference that only a to-many relation declares is kept whole too, and counted where a cut breaks it', async () => {
  const Note = record('Note', { id: attr.int().key(), about: attr.text() });
  const db = await openRecords([Artist, Note], [toMany(Artist, 'notes', Note, { by: 'about', references: 'name' })]);
  await db.extend({ Artist: [{ id: 1, name: 'Amber' }], Note: [{ id: 1, about: 'Amber' }] });
  const renaming = { Artist: [{ id: 1, name: 'Ember' }] };
  await expect(db.extend(renaming, 'override')).rejects.toThrow('Artist.notes would lead nowhere');
  await db.extend({ ...renaming, Note: [{ id: 1, about: 'Ember' }] }, 'override');
  expect(await danglingIn(await db.filter({ Note: {}, Artist: { id: { _eq: 2 } } }))).toEqual({ 'Artist.notes': 1 });
});

test('new values are typed as what they are, and JSON is equal in any order of its keys', async () => {
  const db = await openRecords([Tag]);
  await db.extend({ Doc: [{ id: 1, size: 2 ** 40, body: { a: 1, b: [2, 3] } }] });
  await db.extend({ Doc: [{ id: 1, body: { b: [2, 3], a: 1 } }] });
  expect(typesOf(db, 'Doc')).toEqual({ id: 'int', size: 'bigint?', body: 'json?' });
  await expect(db.extend({ Doc: [{ id: 1, body: { a: 1, b: [3, 2] } }] })).rejects.toThrow('1 conflict');
  await db.extend({ Doc: [{ id: 1, body: { a: '1', b: [2, 3] } }] }, 'override');
  expect(await db.select('Doc').attr('body').get(1)).toEqual({ a: '1', b: [2, 3] });
  await expect(db.extend({ Doc: [{ id: 1, bytes: Buffer.from('x') }] })).rejects.toThrow('The type of Doc.bytes');
});

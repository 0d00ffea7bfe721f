import { attr, defineSchema, manyToMany, record, toOne } from '../../gateway/index.js';
import { opened } from './sources.js';

// A small database with nulls, a self relation, a link record, a composite key and a record without a key.

export const Artist = record('Artist', {
  id: attr.int().key().generated(),
  name: attr.text().unique(),
  mentorId: attr.int().nullable(),
});
export const Album = record('Album', {
  id: attr.int().key(),
  title: attr.text(),
  artistId: attr.int().nullable(),
  released: attr.date().nullable(),
});
export const Track = record('Track', {
  albumId: attr.int().key(),
  number: attr.int().key(),
  name: attr.text(),
  seconds: attr.int().default(60),
  price: attr.decimal(5, 2).nullable(),
  minutes: attr.float().computed('seconds / 60.0'),
});
export const Tag = record('Tag', { id: attr.int().key(), name: attr.text() });
export const Tagging = record('Tagging', {
  albumId: attr.int().key(),
  tagId: attr.int().key(),
  votes: attr.int().nullable(),
});
export const Play = record('Play', { albumId: attr.int(), number: attr.int(), share: attr.float().nullable() });

export const MUSIC = defineSchema({
  records: [Artist, Album, Track, Tag, Tagging, Play],
  relations: [
    toOne(Artist, 'mentor', Artist, { by: 'mentorId', backref: 'pupils' }),
    toOne(Album, 'artist', Artist, { by: 'artistId', backref: 'albums', mapKey: 'title' }),
    toOne(Track, 'album', Album, { by: 'albumId', backref: 'tracks' }),
    toOne(Play, 'track', Track, { by: ['albumId', 'number'], backref: 'plays', onDelete: 'cascade' }),
    manyToMany(Album, 'tags', Tag, { through: Tagging, from: 'albumId', to: 'tagId', backref: 'albums' }),
  ],
});

const ROWS = `
  INSERT INTO "Artist" VALUES (1, 'Amber', NULL), (2, 'Beryl', 1), (3, 'Cyan', 2), (4, 'Dune', NULL);
  INSERT INTO "Album" VALUES (10, 'Bend', 1, '2020-01-15'), (11, 'Arc', 1, '2020-11-30'), (12, 'Drift', 2, '2021-03-01'), (13, 'Echo', NULL, NULL);
  INSERT INTO "Track" VALUES (10, 1, 'Air', 60, 1.10), (10, 2, 'Bay', 120, 0.99), (11, 1, 'Cove', 30, NULL), (12, 1, 'Dew', 90, 0.99);
  INSERT INTO "Tag" VALUES (1, 'calm'), (2, 'loud'), (3, 'odd');
  INSERT INTO "Tagging" VALUES (10, 1, 5), (10, 2, NULL), (12, 2, 7);
  INSERT INTO "Play" VALUES (12, 1, 0.5), (10, 2, 1), (10, 2, 1), (10, 1, NULL);`;

/** Open until the test ends. */
export async function openMusic(config = {}) {
  const db = await opened({ schema: MUSIC, ...config });
  await db.sql(ROWS, { write: true });
  return db;
}

/** The keys of each record that has rows, as text. For a record without a key, the number of rows. */
export async function keysIn(db) {
  const found = {};
  for (const { name, key } of db.schema.records) {
    const rows = await db.select(name).load();
    if (rows.length > 0)
      found[name] =
        key.length === 0 ? rows.length : rows.map((row) => key.map((one) => row[one.name]).join('/')).join(' ');
  }
  return found;
}

export async function danglingIn(db) {
  const { relations } = await db.describe();
  return Object.fromEntries(
    relations
      .filter(({ dangling }) => dangling > 0)
      .map(({ source, name, dangling }) => [`${source}.${name}`, dangling]),
  );
}

/** A small database with nulls, ties, a self relation and a link table. */
export const SHOP = `
  CREATE TABLE artist (id INTEGER PRIMARY KEY, name TEXT NOT NULL, country TEXT);
  CREATE TABLE album (
    id INTEGER PRIMARY KEY, title TEXT NOT NULL, artist_id INTEGER REFERENCES artist (id),
    price DECIMAL(5, 2), released DATE, live BOOLEAN
  );
  CREATE TABLE tag (id INTEGER PRIMARY KEY, name TEXT NOT NULL);
  CREATE TABLE album_tag (
    album_id INTEGER REFERENCES album (id), tag_id INTEGER REFERENCES tag (id), PRIMARY KEY (album_id, tag_id)
  );
  CREATE TABLE play (album_id INTEGER REFERENCES album (id), started TIMESTAMPTZ, seconds DOUBLE);
  INSERT INTO artist VALUES (3, 'Cyan', NULL), (1, 'Amber', 'NO'), (2, 'Beryl', 'NO'), (4, 'Dune', 'FR');
  INSERT INTO album VALUES
    (4, 'Drift', 2, 10.00, '2021-03-01', false), (1, 'Arc', 1, 9.99, '2020-01-15', true),
    (2, 'Bend', 1, 10.01, '2020-11-30', false), (3, 'Core', 1, NULL, NULL, NULL), (5, 'Echo', NULL, 10.00, '2021-03-31', true);
  INSERT INTO tag VALUES (1, 'calm'), (2, 'loud');
  INSERT INTO album_tag VALUES (1, 1), (1, 2), (4, 2);
  INSERT INTO play VALUES
    (2, '2024-10-27 00:30:00+00', 30), (1, '2024-10-27 01:30:00+00', 10), (1, '2024-10-26 22:30:00+00', 20);
`;

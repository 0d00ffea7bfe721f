import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import Graph from 'graphology';
import gexf from 'graphology-gexf';
import { expect, test } from 'vitest';
import { Album, Artist, openMusic, Play, Tag, Track } from '../support/music.js';
import { folderWith, openSql } from '../support/sources.js';

const edgesOf = async (graph) => (await graph.edges.load()).map((edge) => Object.values(edge));

test('direct edges come first, and then those of link records with their payload', async () => {
  const db = await openMusic();
  const graph = await db.toGraph([db.select(Artist).at([1, 2]), db.select(Album).pick('id', 'title'), 'Tag']);
  expect(await graph.nodes.load({ as: 'columns', offset: 1, limit: 2 })).toEqual({
    node_id: [1, 2],
    table: ['Artist', 'Album'],
    id: [2, 10],
    name: ['Beryl', null],
    mentorId: [1, null],
    title: [null, 'Bend'],
  });
  expect(await edgesOf(graph)).toEqual([
    [1, 0, 'mentorId', null, null],
    [2, 0, 'artistId', null, null],
    [3, 0, 'artistId', null, null],
    [4, 1, 'artistId', null, null],
    [2, 6, 'tagId', 'albumId', 5],
    [2, 7, 'tagId', 'albumId', null],
    [4, 7, 'tagId', 'albumId', 7],
  ]);
});

test('a merge gives each row of each group once, but no link records', async () => {
  const db = await openMusic();
  const graph = await db.toGraph([db.select(Album).at([10, 13]).merge(['tags']), db.select(Tag).at([2, 3])]);
  expect(await graph.nodes.pick('table', 'id').load({ as: 'columns' })).toEqual({
    table: ['Album', 'Album', 'Tag', 'Tag', 'Tag'],
    id: [10, 13, 1, 2, 3],
  });
  expect(await graph.edges.count()).toBe(2);
});

test('equal rows without a key are nodes of their own, and a graph may have no edges', async () => {
  const db = await openMusic();
  expect((await edgesOf(await db.toGraph([Play, Track]))).map((edge) => edge.slice(0, 3).join(' '))).toEqual([
    '0 7 albumId,number',
    '1 5 albumId,number',
    '2 5 albumId,number',
    '3 4 albumId,number',
  ]);
  expect(await edgesOf(await db.toGraph([Tag]))).toEqual([]);
  await expect(db.toGraph([])).rejects.toThrow('needs a list');
  await expect(db.toGraph(['Tga'])).rejects.toThrow('"Tga"');
});

test('GEXF keeps types, awkward text and parallel edges, and a folder gets two CSV files', async () => {
  const db = await openSql(`
    CREATE TABLE person (id INTEGER PRIMARY KEY, name TEXT, "table" TEXT, size DOUBLE, ok BOOLEAN, boss_id INTEGER REFERENCES person, pal_id INTEGER REFERENCES person);
    CREATE TABLE room (id TEXT PRIMARY KEY, size INTEGER);
    INSERT INTO person VALUES (1, '<a href="x">&amp;' || chr(10) || '😀' || chr(1), 'oak', 1.5, true, NULL, NULL);
    INSERT INTO person VALUES (2, NULL, NULL, NULL, false, 1, 1);
    INSERT INTO room VALUES ('hall', 2)`);
  const folder = await folderWith();
  const graph = await db.toGraph(['person', 'room']);
  await graph.save(join(folder, 'people.gexf'));
  const parsed = gexf.parse(Graph, await readFile(join(folder, 'people.gexf'), 'utf8'));
  const name = '<a href="x">&amp;\n😀\ufffd';
  expect(parsed.mapNodes((_, attributes) => attributes)).toEqual([
    { label: name, table: 'person', id: '1', name, table_2: 'oak', size: 1.5, ok: true },
    { label: 'person 1', table: 'person', id: '2', ok: false, boss_id: 1, pal_id: 1 },
    { label: 'room 2', table: 'room', id: 'hall', size: 2 },
  ]);
  expect(parsed.mapDirectedEdges((_, { ltr }, source, target) => [source, target, ltr])).toEqual([
    ['1', '0', 'boss_id'],
    ['1', '0', 'pal_id'],
  ]);
  await expect(graph.save(join(folder, 'people.gexf'))).rejects.toThrow('people.gexf');

  await graph.save(join(folder, 'tables'));
  expect((await readFile(join(folder, 'tables/edges.csv'), 'utf8')).trim().split(/\r?\n/)).toEqual([
    'source,target,ltr,rtl',
    '1,0,boss_id,',
    '1,0,pal_id,',
  ]);
  expect(await readFile(join(folder, 'tables/nodes.csv'), 'utf8')).toMatch(/^node_id,table,id,/);
});

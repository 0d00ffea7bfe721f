import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { attr, datatype, datatypes, defineSchema, record } from '../../../gateway/index.js';
import { artifactsOf, contentPath, hashesIn, sha256 } from '../../support/artifacts.js';
import { onPostgres } from '../../support/engine.js';
import { folderWith, opened } from '../../support/sources.js';
import { newDatabasePath } from '../../support/storage.js';

const Doc = record('Doc', {
  id: attr.int().key(),
  body: attr.artifact(datatypes.text).lazy(),
  weights: attr.artifact(datatypes.float32).nullable(),
  files: attr.file().nullable(),
  vector: attr.vector(2).nullable(),
  place: attr.record({ id: attr.bigint(), seen: attr.encoded(datatypes.v8) }).nullable(),
});
const NOW = { olderThanMs: 0 };

async function docs(...bodies) {
  const db = await opened({ database: await newDatabasePath(), schema: defineSchema({ records: [Doc] }) });
  await db.select(Doc).insert(bodies.map((body, index) => ({ id: index + 1, body })));
  return db;
}
const bodiesIn = async (db) => Promise.all((await db.select('Doc').load()).map(({ body }) => body.unpack()));

test.skipIf(onPostgres)(
  'values come back as they were written, and a lazy one is read only when it is unpacked',
  async () => {
    const db = await docs('one');
    const place = { id: 2n ** 60n, seen: new Set([new Date(0)]) };
    const get = vi.spyOn(artifactsOf(db), 'get');
    const [{ body }] = await db.select(Doc).load();
    expect(get).not.toHaveBeenCalled();
    expect(await body.unpack()).toBe('one');

    const [weights, files] = [Float32Array.of(1, 2), await folderWith({ 'a.txt': 'a' })];
    await db.select(Doc).update({ weights, files, vector: weights, place });
    const [row] = await db.select(Doc).load();
    expect(row).toMatchObject({ weights, vector: [1, 2], place });
    expect(await readFile(join(row.files, 'a.txt'), 'utf8')).toBe('a');
    await expect(db.select(Doc).update({ vector: [1] })).rejects.toThrow('a vector of 2 numbers');
    await expect(db.extend({ Doc: [{ id: 5, body: 'x', vector: [1] }] })).rejects.toThrow('a vector of 2 numbers');

    await writeFile(contentPath(artifactsOf(db).location, body.hash), 'two');
    await expect(body.unpack()).rejects.toThrow(`${body.hash} is damaged`);
  },
);

test('a handle whose content was collected cannot be written to a row', async () => {
  const db = await docs('one');
  const [{ body }] = await db.select(Doc).load();
  await db.select(Doc).delete();
  await db.collectGarbage(NOW);
  await expect(db.select(Doc).insert([{ id: 2, body }])).rejects.toThrow(`${body.hash} is missing`);
});

test('an extract keeps its content through a collection, and its export has no other', async () => {
  const db = await docs('one', 'two');
  const extract = await db
    .select(Doc)
    .where({ id: { _eq: 2 } })
    .extract();
  await db
    .select(Doc)
    .where({ id: { _eq: 2 } })
    .delete();
  await db.collectGarbage(NOW);
  const target = await newDatabasePath();
  await extract.save(target);
  const copy = await opened(target);
  expect([await bodiesIn(copy), await hashesIn(copy)]).toEqual([['two'], [sha256('two')]]);
});

test('what is written to an overlay stays out of the base, and is in a backup', async () => {
  const db = await docs('one');
  await (await db.createOverlay('draft')).select(Doc).insert([{ id: 2, body: 'two' }]);
  await db.collectGarbage(NOW);
  const target = await newDatabasePath();
  await db.save(target);
  const copy = await opened(target);
  expect([await bodiesIn(copy), await bodiesIn(await copy.overlay('draft'))]).toEqual([['one'], ['one', 'two']]);
});

test('an overlay of a read-only database takes artifacts, and leaves its store alone', async () => {
  const target = await newDatabasePath();
  await (await docs('one')).save(target);
  const db = await opened(target, { readOnly: true });
  const overlay = await db.copy({ overlay: true });
  await overlay.select('Doc').insert([{ id: 2, body: 'two' }]);
  expect(await bodiesIn(overlay)).toEqual(['one', 'two']);
  await expect(db.collectGarbage()).rejects.toThrow('read-only');
  await db.close();
  expect(await hashesIn(await opened(target))).toEqual([sha256('one')]);
});

test('extend brings the content of another database, folders included', async () => {
  const [db, other] = [await docs(), await docs('one')];
  await other.select(Doc).update({ files: await folderWith({ 'a.txt': 'a' }) });
  await db.extend(other);
  await other.close();
  const [{ body, files }] = await db.select(Doc).load();
  expect([await body.unpack(), await readFile(join(files, 'a.txt'), 'utf8')]).toEqual(['one', 'a']);
});

test('a row that refers to a component loads it', async () => {
  const Job = record('Job', { id: attr.int().key(), greeter: attr.component('greeter') });
  const db = await opened({ schema: defineSchema({ records: [Job] }) });
  const code = `import { component } from 'gadwall';
    class Greeter extends component('greeter') { greet() { return 'Hello'; } }
    export default new Greeter({ name: 'polite' });`;
  await db.apply(join(await folderWith({ 'greeter.ts': code }), 'greeter.ts'));
  await db.select(Job).insert([{ id: 1, greeter: await db.load('greeter', 'polite') }]);
  const [{ greeter }] = await db.select(Job).load();
  expect(greeter.greet()).toBe('Hello');

  const reference = { type: 'greeter', name: 'polite', version: 'v1' };
  const unknown = { id: 2, greeter: { ...reference, version: 'v2' } };
  await expect(db.select(Job).insert([unknown])).rejects.toThrow('Job.greeter: The greeter polite has no version "v2"');
  await db.components.remove('greeter', 'polite');
  expect(await db.select(Job).load()).toEqual([{ id: 1, greeter: reference }]);
});

test('an insert whose rows cannot be decoded says that they are stored', async () => {
  const broken = datatype({ name: 'broken', encode: () => Uint8Array.of(1), decode: () => JSON.parse('{') });
  const Job = record('Job', { id: attr.int().key(), value: attr.encoded(broken) });
  const jobs = (await opened({ schema: defineSchema({ records: [Job] }) })).select(Job);
  await expect(jobs.insert([{ id: 1, value: 1 }])).rejects.toThrow('were inserted, but cannot be loaded. Job.value');
  expect(await jobs.count()).toBe(1);
});

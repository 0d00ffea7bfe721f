import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { attr, component, defineSchema, open, record } from '../../gateway/index.js';
import { folderWith } from '../support/cli.js';
import { closing, events, moduleOf, Note, project } from './support.js';

const GREETER = moduleOf(`
  export class Greeter extends component('greeter', { greeting: attr.text().default('Hello'), times: attr.int().nullable() }) {
    init() { globalThis.events?.push('init ' + this.name); }
    greet(who) { return this.greeting + ', ' + who; }
  }
  export default new Greeter({ name: 'polite' });`);

const FAMILY = {
  'greeter.ts': GREETER,
  'party.ts': moduleOf(`
    import polite, { Greeter } from './greeter.js';
    class Party extends component('party', { host: attr.component('greeter'), guests: attr.map(attr.component()) }) {
      init() { globalThis.events?.push('init party'); }
      isSame() { return this.host === polite; }
    }
    export default new Party({ name: 'tea', host: polite, guests: { bo: new Greeter({ name: 'bo', greeting: 'Yo' }) } });`),
};

const labels = (db) => db.components.list().map(({ type, name, version }) => `${type} ${name}@${version}`);

test('parameters are checked where a component is made', () => {
  const Scale = component('scale', {
    factor: attr.int(),
    unit: attr.text().default('m'),
    next: attr.component('scale').nullable(),
  });
  expect({ ...new Scale({ name: 'a', factor: 2 }) }).toEqual({
    type: 'scale',
    name: 'a',
    plugins: [],
    factor: 2,
    unit: 'm',
    next: null,
  });
  expect(() => new Scale({ name: 'a' })).toThrow('In the scale a, the parameter factor is missing');
  expect(() => new Scale({ name: 'a', factor: 1.5 })).toThrow('factor: expected a whole number, but got 1.5');
  expect(() => new Scale({ name: 'a', factor: 1, facter: 1 })).toThrow('no parameter "facter"');
  expect(() => new Scale({ name: 'a', factor: 1, next: { type: 'model', name: 'b' } })).toThrow('of the type scale');
  expect(() => new Scale({ name: '../a', factor: 1 })).toThrow('cannot name a scale');
  expect(() => component('model')).toThrow('built in');
  expect(() => component('scale', { name: attr.text() })).toThrow('Every component has name');
  expect(() => component('scale', { size: 3 })).toThrow('must be an attribute');
});

test('unchanged content does nothing, wherever its sources are, and a change makes a version', async () => {
  const { db, at, sources } = await project({ 'greeter.ts': GREETER });
  expect(await db.apply(at('greeter.ts'))).toMatchObject({
    version: 'v1',
    changed: true,
    parameters: { greeting: 'Hello' },
  });
  const moved = folderWith();
  cpSync(sources, moved, { recursive: true });
  expect(await db.apply(join(moved, 'greeter.ts'))).toMatchObject({ version: 'v1', changed: false });

  writeFileSync(at('greeter.ts'), GREETER.replace(`', '`, `' there, '`));
  expect(await db.apply(at('greeter.ts'))).toMatchObject({ version: 'v2', changed: true });
  expect(await db.apply(at('greeter.ts'), { parameters: { greeting: 'Hi' } })).toMatchObject({ version: 'v3' });
  const greetings = await Promise.all(
    ['v1', 2, undefined].map(async (one) => (await db.load('greeter', 'polite', one)).greet('Al')),
  );
  expect(greetings).toEqual(['Hello, Al', 'Hello there, Al', 'Hi there, Al']);
  await expect(db.load('greeter', 'polite', 'v9')).rejects.toThrow('no version "v9". It has v1, v2 and v3.');
  await expect(db.load('greeter', 'rude')).rejects.toThrow('no greeter named "rude". There is polite.');
});

test('applying one module many times at once makes one version', async () => {
  const { db, at } = await project(FAMILY);
  const results = await Promise.all([1, 2, 3].map(() => db.apply(at('party.ts'))));
  expect(results.filter(({ changed }) => changed)).toHaveLength(1);
  expect(labels(db)).toEqual(['greeter bo@v1', 'greeter polite@v1', 'party tea@v1']);
});

test('an exported class is made from the parameters that are given', async () => {
  const { db, at, reopen } = await project({ 'greeter.ts': GREETER });
  await db.apply(at('greeter.ts'), 'Greeter', { name: 'dutch', parameters: { greeting: 'Hoi' } });
  expect((await (await reopen()).load('greeter', 'dutch')).greet('Jo')).toBe('Hoi, Jo');
});

test('values, files and assets come back after the sources are gone and garbage is collected', async () => {
  const { db, at, sources, reopen } = await project({
    'kit.ts': moduleOf(`
      import { readFileSync } from 'node:fs';
      import { dirname, join } from 'node:path';
      import { fileURLToPath } from 'node:url';
      const url = datatype({ name: 'url', encode: (one) => Buffer.from(one.href), decode: (bytes) => new URL(Buffer.from(bytes).toString()) });
      const motto = readFileSync(new URL('./data/motto.txt', import.meta.url), 'utf8');
      class Kit extends component('kit', {
        weights: attr.artifact(datatypes.float32), index: attr.artifact(datatypes.v8), home: attr.artifact(url),
        folder: attr.file(), beside: attr.file(), big: attr.bigint(), drawn: attr.float(),
      }) { motto = motto; }
      export default new Kit({
        name: 'kit', weights: Float32Array.of(1, 2), index: new Map([['a', 1n]]), home: new URL('https://example.org/'),
        folder: './data', beside: join(dirname(fileURLToPath(import.meta.url)), 'beside.txt'), big: 2n ** 60n + 1n, drawn: Math.random(),
      });`),
    'data/motto.txt': 'Quack',
    'beside.txt': 'Beside',
  });
  const { parameters } = await db.apply(at('kit.ts'));
  expect(parameters).toMatchObject({
    big: '1152921504606846977',
    weights: { hash: expect.stringMatching(/^\w{64}$/) },
  });
  rmSync(sources, { recursive: true });
  await db.collectGarbage({ olderThanMs: 0 });

  const kit = await (await reopen()).load('kit', 'kit');
  expect(kit).toMatchObject({
    weights: Float32Array.of(1, 2),
    index: new Map([['a', 1n]]),
    big: 2n ** 60n + 1n,
    motto: 'Quack',
  });
  expect([kit.home.host, kit.drawn, kit.version]).toEqual(['example.org', parameters.drawn, 'v1']);
  expect([join(kit.folder, 'motto.txt'), kit.beside].map((path) => readFileSync(path, 'utf8'))).toEqual([
    'Quack',
    'Beside',
  ]);
});

test('children are applied and loaded first, and keep their versions when only the parent changes', async () => {
  const { db, at, reopen } = await project(FAMILY);
  await db.apply(at('greeter.ts'));
  await db.apply(at('party.ts'));
  writeFileSync(at('party.ts'), FAMILY['party.ts'].replace('Yo', 'Hey'));
  await db.apply(at('party.ts'));
  expect(labels(db)).toEqual(['greeter bo@v1', 'greeter bo@v2', 'greeter polite@v1', 'party tea@v1', 'party tea@v2']);

  const seen = events();
  const again = await reopen();
  again.components.list();
  await again.describe();
  expect(seen).toEqual([]);
  const party = await again.load('party', 'tea', 'v1');
  expect(seen).toEqual(['init polite', 'init bo', 'init party']);
  expect([party.guests.bo.greet('Al'), party.isSame()]).toEqual(['Yo, Al', true]);
  expect((await again.load('greeter', 'bo')).greet('Al')).toBe('Hey, Al');
});

test('a component cannot be removed while another holds it, and its artifacts go after it', async () => {
  const { db, at, reopen } = await project(FAMILY);
  await db.apply(at('party.ts'));
  await expect(db.components.remove('greeter', 'polite')).rejects.toThrow('as the party tea@v1 depends on it');
  await db.components.remove('party', 'tea');
  await db.components.remove('greeter', 'bo');
  expect((await db.collectGarbage({ olderThanMs: 0 })).removed.count).toBeGreaterThan(0);
  const again = await reopen();
  expect(labels(again)).toEqual(['greeter polite@v1']);
  expect((await again.load('greeter', 'polite')).greet('Al')).toBe('Hello, Al');
});

test('a package that is only code is bundled, and one that needs its files is a dependency', async () => {
  const { db, at } = await project({
    'node_modules/pad/package.json': '{ "name": "pad", "version": "1.2.3" }',
    'node_modules/pad/index.js': `const { format } = require('util'); module.exports = (text) => format('[%s]', text);`,
    'node_modules/words/package.json': '{ "name": "words", "version": "4.0.0" }',
    'node_modules/words/index.js': `module.exports = require('fs').readFileSync(__dirname + '/word.txt', 'utf8');`,
    'node_modules/words/word.txt': 'teal',
    'a.ts': moduleOf(`import pad from 'pad'; import word from 'words';
      export default new (class extends component('a') { say = () => pad(word); })({ name: 'a' });`),
  });
  expect((await db.apply(at('a.ts'))).dependencies).toEqual({ pad: '1.2.3', words: '4.0.0' });
  expect((await db.load('a', 'a')).say()).toBe('[teal]');
});

test.each([
  ['a missing module', {}, /Cannot read .*a\.ts: no such file/],
  ['bad syntax', { 'a.ts': '\nexport default {' }, /a\.ts, line 2/],
  ['a missing import', { 'a.ts': `import './b.js';` }, /Could not resolve "\.\/b\.js"/],
  ['a missing package', { 'a.ts': `import 'not-there';` }, /imports not-there, which is not installed/],
  ['a module that throws', { 'a.ts': `throw new Error('no');` }, /a\.ts: no$/],
  ['something else', { 'a.ts': 'export default () => 1;' }, /is a function, and not a component/],
  [
    'a file that would be missing later',
    { 'a.ts': `import fs from 'node:fs'; fs.readFileSync(import.meta.dirname + '/w');`, w: '' },
    /new URL/,
  ],
  [
    'an import of the config',
    { 'a.ts': `export * from './gadwall.config.js';`, 'gadwall.config.ts': 'export const secret = 1;' },
    /may hold secrets/,
  ],
  [
    'a class instance under v8',
    {
      'a.ts': moduleOf(
        `export default new (component('a', { v: attr.artifact(datatypes.v8) }))({ name: 'a', v: [new (class Tree {})()] });`,
      ),
    },
    /an instance of Tree/,
  ],
  [
    'two children of one name',
    {
      'a.ts': moduleOf(`const B = component('b', { n: attr.int() });
    export default new (component('a', { all: attr.list(attr.component()) }))({ name: 'a', all: [1, 2].map((n) => new B({ name: 'b', n })) });`),
    },
    /Two different components are both the b b/,
  ],
])('%s is refused, and nothing is stored', async (_, files, message) => {
  const { db, at } = await project(files);
  await expect(db.apply(at('a.ts'))).rejects.toThrow(message);
  expect(db.components.list()).toEqual([]);
});

test('a component that is not given by its module is refused, and so is any change to a read-only database', async () => {
  const { db, at, reopen } = await project({ 'greeter.ts': GREETER });
  await expect(db.apply(new (component('a'))({ name: 'a' }))).rejects.toThrow('only be stored from its module');
  await db.apply(at('greeter.ts'));
  const fixed = await reopen({ readOnly: true });
  await expect(fixed.apply(at('greeter.ts'))).rejects.toThrow('read-only');
  await expect(fixed.components.remove('greeter', 'polite')).rejects.toThrow('read-only');
  expect((await fixed.load('greeter', 'polite')).greet('Al')).toBe('Hello, Al');
});

test('a config applies its components at start, and is never bundled whatever its name', async () => {
  const config = (list: string) =>
    `export const secret = 's3'; export default { source: 't.csv', database: 'a.duckdb', components: ${list} };`;
  const folder = folderWith({
    't.csv': 'id\n1\n',
    'greeter.ts': GREETER,
    'leak.ts': `export * from './bad.js';`,
    'good.ts': config(
      `['./greeter.ts', { module: './greeter.ts', export: 'Greeter', name: 'b', parameters: { times: 2 } }]`,
    ),
    'bad.ts': config(`['./leak.ts']`),
  });
  for (const _ of [1, 2]) {
    await using db = await open(join(folder, 'good.ts'));
    expect(labels(db)).toEqual(['greeter b@v1', 'greeter polite@v1']);
  }
  await expect(open(join(folder, 'bad.ts'))).rejects.toThrow('may hold secrets');
  await (await open(join(folder, 'a.duckdb'))).close();
});

test('applying a record gives it a table that lasts', async () => {
  const { db, reopen } = await project();
  const Tag = record('Tag', { id: attr.int().key(), label: attr.text() });
  expect(await db.apply(Tag)).toEqual({ type: 'record', name: 'Tag', changed: true });
  expect(await db.apply(Tag)).toMatchObject({ changed: false });
  await expect(db.apply(record('Tag', { id: attr.int().key() }))).rejects.toThrow('put it in a config and migrate');
  expect((await reopen()).schema.records.map(({ name }) => name).sort()).toEqual(['Note', 'Tag']);
});

test('a row that refers to a component loads it, where code is allowed', async () => {
  const { at, home } = await project({ 'greeter.ts': GREETER });
  const Desk = record('Desk', { id: attr.int().key(), clerk: attr.component('greeter') });
  const database = join(home, 'desks.duckdb');
  const db = await closing(open({ database, schema: defineSchema({ records: [Desk, Note] }) }));
  await db.select(Desk).insert([{ id: 1, clerk: await db.apply(at('greeter.ts')) }]);
  await db.apply(at('greeter.ts'), { parameters: { greeting: 'Hi' } });
  const [desk] = await db.select(Desk).load();
  expect(desk.clerk.greet('Al')).toBe('Hello, Al');
  await db.close();

  const seen = events();
  const bare = await closing(open(database));
  expect(await bare.select('Desk').load()).toEqual([
    { id: 1, clerk: { type: 'greeter', name: 'polite', version: 'v1' } },
  ]);
  expect(seen).toEqual([]);
});

test('a child that its parent’s module exports is the same version when applied alone', async () => {
  const { db, at } = await project({
    'a.ts': moduleOf(`export const child = new (component('b'))({ name: 'b' });
    export default new (component('a', { child: attr.component() }))({ name: 'a', child });`),
  });
  await db.apply(at('a.ts'), 'child');
  await db.apply(at('a.ts'));
  expect(labels(db)).toEqual(['a a@v1', 'b b@v1']);
});

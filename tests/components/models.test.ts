import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { attr, Model, model } from '../../gateway/index.js';
import { moduleOf, Note, numberModel, project, SHOUT } from './support.js';

const XY = { name: 'm', input: { x: attr.float() }, output: { y: attr.float() } };

test('a model runs after its sources are gone', async () => {
  const { db, at, sources, reopen } = await project(SHOUT);
  await db.apply(at('shout.ts'));
  rmSync(sources, { recursive: true });
  const shout = await (await reopen()).load('model', 'shout');
  expect(await shout.predict({ text: 'hi', other: () => 1 })).toEqual({ loud: 'HI!' });
  expect(await shout.predictBatch([])).toEqual([]);
});

test('rows are checked on the way in', async () => {
  const input = { n: attr.int(), big: attr.bigint().default(1n), note: attr.text().nullable() };
  const echo = model({ name: 'echo', input, output: input, predict: (row) => row });
  expect(await echo.predict({ n: 1, extra: true })).toEqual({ n: 1, big: 1n, note: null });
  expect(await echo.predict({ n: 1, big: '9007199254740993' })).toMatchObject({ big: 9007199254740993n });
  await expect(echo.predictBatch([{ n: 1 }, {}])).rejects.toThrow(
    'In the input of echo.predict for row 2, n is missing',
  );
  await expect(echo.predict({ n: 1.5 })).rejects.toThrow('n: expected a whole number');
  await expect(echo.run([{ n: 1 }, 2])).rejects.toThrow('row 2 is 2');
  await expect(echo.run({ n: 1 })).rejects.toThrow('takes a list of rows');
  await expect(echo.run([], { method: 'other' })).rejects.toThrow('no method "other". It has predict.');
});

test.each([
  [{ predict: () => ({ y: 'many' }) }, 'In the output of m.predict for row 1, y: expected a number'],
  [{ predict: () => ({ y: 1, z: 2 }) }, '"z" is not among y'],
  [{ predict: () => undefined }, 'y is missing'],
  [{ predictBatch: () => [{ y: 1 }] }, 'Expected a row for each row from m.predict, but got 1 for 2.'],
  [{ expand: () => ({ y: 1 }) }, 'Expected a list of rows'],
  [{ output: { y: attr.vector(3) }, predict: () => Float32Array.of(1, 2) }, 'a vector of 3 numbers, but got 2'],
  [{ output: { y: attr.vector(1) }, predict: () => [Number.NaN] }, 'a finite number'],
  [{ predict: () => Promise.reject(new Error('no luck')) }, 'The model m failed in predict: no luck'],
  [{}, 'There is nothing to run in the model m'],
  [{ predict: () => 1, expand: () => [] }, 'Keep one'],
  [{ output: undefined, predict: () => 1 }, 'Give it input and output, or sample rows'],
])('what a model gives is checked too: %#', async (definition, message) => {
  await expect(model({ ...XY, ...definition }).run([{ x: 1 }, { x: 2 }])).rejects.toThrow(message);
});

test('a misspelt or malformed definition is refused', () => {
  expect(() => model({ ...XY, predcit: () => 1 })).toThrow('no option "predcit"');
  expect(() => model({ ...XY, workers: 0 })).toThrow('a whole number above zero for workers');
  expect(() => model({ ...XY, models: { a: { type: 'plugin', name: 'a' } } })).toThrow('of the type model');
});

test('a subclass and a stateful object keep their state between calls', async () => {
  class Total extends Model {
    sum = 0;
    predict({ x }) {
      this.sum += x;
      return this.sum;
    }
  }
  const object = {
    calls: 0,
    predictBatch(rows) {
      this.calls++;
      return rows.map(() => this.calls);
    },
  };
  const rows = [{ x: 2 }, { x: 3 }];
  expect(await new Total(XY).run(rows)).toEqual([{ y: 2 }, { y: 5 }]);
  const counter = model({ ...XY, object });
  expect([await counter.run(rows), await counter.predict({ x: 0 })]).toEqual([[{ y: 1 }, { y: 1 }], { y: 2 }]);
});

test('a model has several methods, of functions and table functions, with signatures declared or inferred', async () => {
  const { db, at, reopen } = await project({
    'text.ts': moduleOf(`export default model({
      name: 'text',
      batchSize: 2,
      sample: [{ text: 'a b', weight: 1 }, { text: 'c' }],
      predict: ({ text }) => ({ length: text.length, codes: Float32Array.from(text, (one) => one.charCodeAt(0)) }),
      methods: {
        upper: (rows) => rows.map(({ text }) => text.toUpperCase()),
        words: { expand: ({ text }) => text.split(' ').filter(Boolean).map((word) => ({ word })) },
        total: { input: { n: attr.int() }, output: { sum: attr.int() }, partition: (rows) => [{ sum: rows.reduce((sum, { n }) => sum + n, 0) }] },
      },
    });`),
  });
  await db.apply(at('text.ts'));
  const text = (await reopen()).models.get('text');
  const spell = (fields) =>
    fields.map(({ name, type, nullable }) => `${name} ${type.kind}${nullable ? '?' : ''}`).join(', ');
  expect(text.methods.map(({ name, kind, input, output }) => [name, kind, spell(input), spell(output)])).toEqual([
    ['predict', 'function', 'text text, weight float?', 'length float, codes list'],
    ['upper', 'function', 'text text, weight float?', 'output text'],
    ['words', 'table', 'text text, weight float?', 'word text'],
    ['total', 'partition', 'n int', 'sum int'],
  ]);
  expect(await text.predict({ text: 'A' })).toEqual({ length: 1, codes: [65] });
  const rows = [{ text: 'a b' }, { text: '' }, { text: 'c' }];
  expect(await text.run(rows, { method: 'words' })).toEqual([{ word: 'a' }, { word: 'b' }, { word: 'c' }]);
  await expect(text.run([...rows, { text: 1 }])).rejects.toThrow('for row 4, text: expected text');

  const sales = [1, 2, 3, 4, 5].map((n) => ({ n, shop: n % 2 ? 'odd' : 'even' }));
  expect(await text.run(sales, { method: 'total' })).toEqual([{ sum: 15 }]);
  expect(await text.run(sales, { method: 'total', partitionBy: 'shop' })).toEqual([
    { shop: 'odd', sum: 9 },
    { shop: 'even', sum: 6 },
  ]);
  await expect(text.run(sales, { method: 'total', partitionBy: 'town' })).rejects.toThrow('Row 1 has no town');
  await expect(text.run(rows, { partitionBy: 'text' })).rejects.toThrow('takes no partitions');
});

const XY_TEXT = `name: 'm', input: { score: attr.float() }, output: { y: attr.float() }`;
const MEAN = 'rows.reduce((sum, { score }) => sum + score, 0) / rows.length';

test.each([
  [
    'functions',
    `model({ ${XY_TEXT}, fit: (rows) => ({ mean: ${MEAN} }), predict: ({ score }, { state }) => score - (state?.mean ?? 0) })`,
  ],
  [
    'an object',
    `model({ ${XY_TEXT}, object: new (class { mean = 0; fit(rows) { this.mean = ${MEAN}; } predict({ score }) { return score - this.mean; } })() })`,
  ],
  [
    'a subclass',
    `new (class extends Model { init() { this.mean = 0; this.tool = () => 1; } fit(rows) { this.mean = ${MEAN}; return this; } predict({ score }) { return score - this.mean; } })({ ${XY_TEXT} })`,
  ],
])('fitting %s on a selection stores a new version', async (_, made) => {
  const { db, at, reopen } = await project({ 'm.ts': moduleOf(`export default ${made};`) });
  await db.set(
    Note,
    [2, 4, 90].map((score, id) => ({ id, score })),
  );
  await db.apply(at('m.ts'));
  const small = db.select(Note).where({ score: { _lt: 10 } });
  expect(await db.models.fit('m', small, { metrics: { rows: 2 } })).toMatchObject({
    version: 'v2',
    isDefault: true,
    metrics: { rows: 2 },
  });
  expect(await db.models.run('m', small)).toEqual([{ y: -1 }, { y: 1 }]);
  expect((await db.apply(at('m.ts'))).changed).toBe(false);

  const { models } = await reopen();
  expect([await models.run('m', [{ score: 5 }]), await models.run('m@v1', [{ score: 5 }])]).toEqual([
    [{ y: 2 }],
    [{ y: 5 }],
  ]);
});

test.each([
  ['', 'has no fit'],
  ['fit() {}', 'left nothing to store'],
  [
    'fit() { this.tree = new (class Tree {})(); }',
    'set tree to a value that cannot be stored: it holds an instance of Tree',
  ],
  ['fit: () => ({ call: () => 1 })', 'it holds a function'],
])('a fit whose result would be lost is refused: %s', async (fit, message) => {
  const { db, at } = await project({ 'm.ts': numberModel(`predict: () => 1, ${fit}`) });
  await db.apply(at('m.ts'));
  await expect(db.models.fit('m', [{ x: 1 }])).rejects.toThrow(message);
  expect(db.models.list()).toHaveLength(1);
});

test('weights that a module draws at random are the same at each load', async () => {
  const { db, at, reopen } = await project({
    'm.ts': numberModel('object: { weight: Math.random(), predict() { return this.weight; } }'),
  });
  await db.apply(at('m.ts'));
  const first = await db.models.run('m', [{ x: 1 }]);
  expect(await (await reopen()).models.run('m', [{ x: 1 }])).toEqual(first);
});

test('a sub-model that is given by name is pinned to the version that it had', async () => {
  const { db, at } = await project({
    ...SHOUT,
    'twice.ts': moduleOf(`export default model({
      name: 'twice', models: { voice: 'shout' }, sample: [{ text: 'a' }],
      predict: async (row, { voice }) => (await voice.predict(row)).loud.repeat(2),
    });`),
    'm.ts': numberModel('predict: ({ x }, context) => context.path("weights")'),
  });
  await expect(db.apply(at('twice.ts'))).rejects.toThrow('no model named "shout"');
  await db.apply(at('shout.ts'));
  await db.apply(at('twice.ts'));
  await db.apply(at('m.ts'), { name: 'shout' });
  expect(await db.models.run('twice', [{ text: 'a' }])).toEqual([{ output: 'A!A!' }]);
  await expect(db.models.drop('shout@v1')).rejects.toThrow('the model twice@v1 depends on it');
  await expect(db.models.run('shout', [{ x: 1 }])).rejects.toThrow('no file "weights" in its context');
});

import { expect, test } from 'vitest';
import { moduleOf, numberModel, project } from './support.js';

const FILES = { 'one.ts': numberModel('predict: () => 1'), 'two.ts': numberModel('predict: () => 2') };

test('versions have names, a default, aliases, comments and metrics, which outlast the process', async () => {
  const { db, at, reopen } = await project(FILES);
  expect(await db.models.log('price', at('one.ts'), { comment: 'first try' })).toMatchObject({
    version: 'v1',
    isDefault: true,
  });
  expect(await db.models.log('price', at('two.ts'), { version: '2.0', metrics: { r2: 0.5, n: 3 } })).toMatchObject({
    isDefault: false,
  });
  await db.models.update('price@v1', { alias: 'live' });
  await db.models.update('price@2.0', { alias: 'trial', metrics: { r2: 0.9, n: null, f1: [1] } });
  await db.models.update('price@trial', { alias: 'live' });

  const { models } = await reopen();
  expect(
    models.list('price').map(({ version, alias, comment, metrics }) => ({ version, alias, comment, metrics })),
  ).toEqual([
    { version: 'v1', comment: 'first try', metrics: {} },
    { version: '2.0', alias: 'live', metrics: { r2: 0.9, f1: [1] } },
  ]);
  const versions = () => ['', '@default', '@first', '@LAST', '@live'].map((tag) => models.get(`price${tag}`).version);
  expect(versions()).toEqual(['v1', 'v1', 'v1', '2.0', '2.0']);
  expect(await models.run('price@live', [{ x: 0 }])).toEqual([{ y: 2 }]);
  await models.setDefault('price', 'live');
  await models.drop('price@first');
  expect(new Set(versions())).toEqual(new Set(['2.0']));
});

test('the default cannot be dropped, and a name cannot be used again', async () => {
  const { db, at } = await project(FILES);
  const { models } = db;
  await db.apply(at('one.ts'));
  const second = models.get(`m@${(await models.log('m', at('two.ts'))).version}`);
  await expect(models.drop('m@v1')).rejects.toThrow('is the default, so it cannot be dropped');
  await expect(models.log('m', at('two.ts'), { version: 'v1' })).rejects.toThrow('cannot be used again');
  await models.drop('m@v2');
  await expect(second.predict({ x: 1 })).rejects.toThrow('m@v2 has been removed');
  await expect(models.log('m', at('two.ts'), { version: 'v2' })).rejects.toThrow('was a version');
  await expect(models.log('m', at('two.ts'), { version: 'Last' })).rejects.toThrow('are reserved');
  await expect(models.update('m', { alias: 'default' })).rejects.toThrow('are reserved');
  await expect(models.update('m', { alias: 'v1' })).rejects.toThrow('is a version');
  await expect(models.update('m', { metrics: { loss: Number.NaN } })).rejects.toThrow('In the metrics');
  await expect(models.setDefault('m', 'v7')).rejects.toThrow('no version "v7"');
  await expect(models.drop('m@')).rejects.toThrow('no version ""');
  expect((await models.log('m', at('two.ts'))).version).toBe('v3');
  await models.drop('m');
  expect(models.list()).toEqual([]);
});

test('applying promotes what was logged, and applying it again does not undo a roll-back', async () => {
  const { db, at } = await project(FILES);
  await db.apply(at('one.ts'));
  await db.models.log('m', at('two.ts'));
  expect(await db.apply(at('two.ts'))).toMatchObject({ version: 'v2', isDefault: true, changed: true });
  await db.models.setDefault('m', 'v1');
  expect(await db.apply(at('two.ts'))).toMatchObject({ version: 'v2', isDefault: false, changed: false });
  expect(db.models.list()).toHaveLength(2);
});

test('only a model can be logged', async () => {
  const { db, at } = await project({ 'a.ts': moduleOf(`export default new (component('a'))({ name: 'a' });`) });
  await expect(db.models.log('a', at('a.ts'))).rejects.toThrow('Expected a model');
  expect(db.components.list()).toEqual([]);
});

test('a package folder is logged as the model that it exports, with its files', async () => {
  const { db, at } = await project({
    'p/package.json': '{ "main": "lib/m.ts" }',
    'p/lib/m.ts': `import fs from 'node:fs'; ${numberModel(`predict: () => fs.readFileSync(__dirname + '/../weight').length`)}`,
    'p/weight': 'abc',
  });
  await db.models.log('m', at('p'));
  expect(await db.models.run('m', [{ x: 0 }])).toEqual([{ y: 3 }]);
});

test('a class that names itself is logged under the name that is given', async () => {
  const made = (rest: string) =>
    moduleOf(`export default class extends Model {
      constructor() { super({ name: 'own', sample: [{ x: 1 }], ${rest} }); }
      predict({ x }) { return x + 1; }
    }`);
  const child = `models: { a: model({ name: 'a', sample: [{ x: 1 }], predict: () => 1 }) }`;
  const { db, at } = await project({ 'm.ts': made(''), 'parent.ts': made(child) });
  await db.models.log('given', at('m.ts'));
  expect(await db.models.run('given', [{ x: 1 }])).toEqual([{ output: 2 }]);
  await expect(db.models.log('parent', at('parent.ts'))).rejects.toThrow('Export an instance of it');
});

import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { classifier, doubler, INT8, INT64, STRING } from './onnx-files.js';
import { moduleOf, project } from './support.js';

async function logged(bytes: Uint8Array) {
  const { db, at } = await project({ 'm.onnx': bytes });
  await db.models.log('m', at('m.onnx'));
  return db.models.get('m');
}

test('a classifier gives its probabilities as a list in class order, with telemetry off', async () => {
  const model = await logged(classifier());
  expect(await model.run([{ scores: [0, Math.log(3)] }, { scores: [1, 1] }])).toEqual([
    { label: 1n, probabilities: [expect.closeTo(0.25, 5), expect.closeTo(0.75, 5)] },
    { label: 0n, probabilities: [0.5, 0.5] },
  ]);
  await expect(model.predict({ scores: [1, 2, 3] })).rejects.toThrow('scores must have the shape [2], but it has [3]');
  expect(process.env.ORT_DISABLE_TELEMETRY).toBe('1');
});

test('a fixed batch size takes any number of rows', async () => {
  const model = await logged(doubler([3], INT64));
  const rows = [1n, 2n, 3n, 2n ** 60n].map((x) => ({ x }));
  expect(await model.run(rows)).toEqual(rows.map(({ x }) => ({ y: 2n * x })));
});

test('rows of several dimensions may differ in their free sizes', async () => {
  const model = await logged(doubler(['n', 'steps', 2]));
  const rows = [
    { x: [[1, 2]] },
    {
      x: [
        [1, 2],
        [3, 4],
      ],
    },
    { x: [[5, 6]] },
  ];
  expect(await model.run(rows)).toEqual([
    { y: [[2, 4]] },
    {
      y: [
        [2, 4],
        [6, 8],
      ],
    },
    { y: [[10, 12]] },
  ]);
  await expect(model.predict({ x: [[1, 2], [3]] })).rejects.toThrow('differ in length');
  await expect(model.predict({ x: [[1, null]] })).rejects.toThrow('expected a number');
});

test('an integer that its tensor cannot hold is refused', async () => {
  await expect((await logged(doubler(['n'], INT8))).predict({ x: 200 })).rejects.toThrow(
    'x holds int8 values, but got 200',
  );
});

test('an ONNX file is a sub-model like any other', async () => {
  const { db, at, sources, reopen } = await project({
    'echo.onnx': doubler(['n'], STRING),
    'm.ts': moduleOf(`export default model({
      name: 'm', sample: [{ text: 'a' }], models: { echo: onnx({ name: 'echo', file: './echo.onnx' }) },
      predictBatch: (rows, context) => context.modelRef('echo').predictBatch(rows.map(({ text }) => ({ x: text + 'é' }))),
    });`),
  });
  await db.apply(at('m.ts'));
  rmSync(sources, { recursive: true });
  expect(await (await reopen()).models.run('m', [{ text: 'caf' }])).toEqual([{ y: 'café' }]);
});

test.each([
  ['text', Buffer.from('not a model')],
  ['an empty file', Buffer.alloc(0)],
  ['half a file', classifier().subarray(0, 60)],
])('%s is refused as an ONNX model', async (_, bytes) => {
  await expect(logged(bytes)).rejects.toThrow('m.onnx cannot be used as an ONNX model');
});

import { component } from '../../../components/definitions/component.js';
import { model } from '../../../components/models/model.js';
import { attr } from '../../../schema/attr.js';
import { datatypes } from '../../../schema/datatypes.js';
import { exactly } from './exactly.js';

class Scale extends component('scale', {
  factor: attr.int(),
  unit: attr.text().default('m'),
  weights: attr.artifact(datatypes.float32).nullable(),
}) {}

const scale = new Scale({ name: 'a', factor: 2 });
exactly<[typeof scale.factor, typeof scale.unit], [number, string]>();
exactly<Extract<typeof scale.weights, null>, null>();
// @ts-expect-error: factor is required
new Scale({ name: 'a' });
// @ts-expect-error: and a number
new Scale({ name: 'a', factor: '2' });
// @ts-expect-error: there is no such parameter
new Scale({ name: 'a', factor: 2, units: 'm' });

const signature = { name: 'm', input: { text: attr.text() }, output: { size: attr.int() } };

const size = model({
  ...signature,
  fit: (rows) => ({ seen: rows.length }),
  predict(row, { state }) {
    exactly<typeof row, { readonly text: string }>();
    exactly<typeof state, { seen: number } | undefined>();
    return { size: row.text.length };
  },
});
exactly<Awaited<ReturnType<typeof size.predict>>, { readonly size: number }>();
model({ ...signature, predictBatch: (rows) => rows.map(({ text }) => text.length) });
// @ts-expect-error: size is a number
model({ ...signature, predict: ({ text }) => ({ size: text }) });
// @ts-expect-error: there is no such input
model({ ...signature, predict: ({ txet }) => txet });

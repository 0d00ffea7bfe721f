import { readFileSync } from 'node:fs';
import { attr, defineConfig, defineSchema, listener, record, toOne } from 'gadwall';

// The file comes with the npm package vega-datasets, which gives it the 3-clause BSD licence and credits the galleries
// of Vega, Vega-Lite and Altair.
const CHARTS = '../../node_modules/vega-datasets/data/gallery-examples.json';

export const Gallery = record(
  'Gallery',
  { name: attr.text().key(), title: attr.text(), url: attr.text() },
  { file: 'galleries.csv', description: 'The example gallery of a charting library.' },
);

export const Chart = record(
  'Chart',
  {
    example_url: attr.text().key(),
    example_name: attr.text(),
    gallery_name: attr.text(),
    description: attr.text().nullable(),
  },
  { file: CHARTS, description: 'An example chart, as its gallery describes it.' },
);

function operation(name: string): string {
  return readFileSync(new URL(`operations/${name}.graphql`, import.meta.url), 'utf8');
}

export default defineConfig({
  schema: defineSchema({
    records: [Gallery, Chart],
    relations: [toOne(Chart, 'gallery', Gallery, { by: 'gallery_name', backref: 'charts' })],
  }),
  components: ['./encoder.ts'],
  listeners: [
    listener('meaning', {
      on: Chart,
      where: { description: { _is_null: false } },
      model: 'encoder',
      inputs: { text: 'description' },
    }),
  ],
  examples: [
    { title: 'Search by meaning', query: operation('search'), variables: { text: 'a computer game to play' } },
    { title: 'Filter before or after', query: operation('filters'), variables: { text: 'global warming' } },
    { title: 'How much has been embedded', query: operation('progress') },
  ],
});

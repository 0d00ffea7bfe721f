import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { expect, onTestFinished, test, vi } from 'vitest';
import config, { Chart, Gallery } from '../../../examples/search/gadwall.config.js';
import { defineSchema, listener } from '../../../gateway/index.js';
import { ROOT } from '../../support/project.js';
import { idsOf, Post, posts, served } from './support.js';

const EXAMPLE = join(ROOT, 'examples/search');

test('the example finds charts by meaning, with each of its operations', async () => {
  const names = ['Pacman', 'Annual Temperature', 'Pie Chart', 'Box Plot'];
  const [meaning] = config.listeners;
  const where = { example_name: { _in: names }, gallery_name: { _eq: 'vega' } };
  const { db, data } = await served({
    ...config,
    schema: defineSchema({
      records: [Gallery, Chart].map((one) => ({ ...one, file: join(EXAMPLE, one.file) })),
      relations: config.schema.definitions,
    }),
    components: config.components.map((path) => join(EXAMPLE, path)),
    listeners: [listener(meaning.name, { on: meaning.selection, where, model: meaning.model, inputs: meaning.inputs })],
  });
  await db.listeners.idle();
  const [search, filters, progress] = await Promise.all(
    config.examples.map(({ query, variables }) => data(query, variables)),
  );
  expect(search.Chart_search[0].record).toMatchObject({ example_name: 'Pacman', gallery: { title: 'Vega' } });
  expect(filters.before[0].record.example_name).toBe('Annual Temperature');
  expect(progress.embedded.aggregate.count).toBe(names.length);
});

test('a hosted API embeds rows and queries, and its key is not stored', async () => {
  const inputs = [];
  const server = createServer(async (request, response) => {
    const { input, dimensions } = await json(request);
    inputs.push(input);
    const embed = (text) =>
      Array.from({ length: dimensions }, (_, code) => Number(text.includes(String.fromCharCode(code))));
    const data = input.map((text, index) => ({ index, embedding: embed(text) })).reverse();
    response.statusCode =
      request.headers.authorization !== 'Bearer key-of-the-mock' ? 401 : input[0] === 'busy' ? 429 : 200;
    response.end(JSON.stringify({ data }));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  vi.stubEnv('EMBEDDINGS_URL', `http://127.0.0.1:${server.address().port}/v1/embeddings`);
  vi.stubEnv('EMBEDDINGS_KEY', 'key-of-the-mock');

  const source = readFileSync(join(EXAMPLE, 'hosted.ts'), 'utf8');
  expect(readFileSync(join(ROOT, 'docs/search.md'), 'utf8')).toContain(source);
  const { db, data, error, home } = await posts(
    { listeners: [listener('meaning', { on: Post, model: 'hosted' })] },
    source,
  );
  await db.listeners.idle();
  const query = (text) => `{ Post_search(text: "${text}", index: meaning, n: 1) { record { id } } }`;
  expect(idsOf(await data(query('c')))).toEqual([4]);
  expect(idsOf(await data(query('c')))).toEqual([4]);
  for (const _ of [1, 2]) expect(await error(query('busy'))).toContain('The embedding service answered 429.');
  expect(inputs).toEqual([['aa', 'bb', 'aaabbbb', 'ccc'], ['c'], ['busy'], ['busy']]);

  await db.close();
  const files = readdirSync(home, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const stored = files.map(({ parentPath, name }) => readFileSync(join(parentPath, name), 'latin1')).join();
  expect([stored.includes('EMBEDDINGS_KEY'), stored.includes('key-of-the-mock')]).toEqual([true, false]);
});

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { ARRAY, arrayValue, DuckDBDataChunk, DuckDBInstance, FLOAT, INTEGER } from '@duckdb/node-api';
import { attr, createGateway, defineSchema, listener, open, record } from '../../dist/gateway/index.js';

const DIMENSIONS = 384;
const CHUNK_ROWS = 2048;
const MODELS = new URL('./models.ts', import.meta.url);
const Note = record('Note', { id: attr.int().key(), text: attr.text() });

const { values } = parseArgs({
  options: { rows: { type: 'string', default: '100000' }, seconds: { type: 'string', default: '5' } },
});
for (const [name, text] of Object.entries(values)) {
  if (!/^[1-9]\d*$/.test(text)) throw new Error(`--${name} takes a whole number above 0, not "${text}".`);
}
const [rows, seconds] = [Number(values.rows), Number(values.seconds)];

/** @param {() => Promise<unknown>} work */
async function rowsPerSecond(work) {
  const start = performance.now();
  await work();
  return Math.round(rows / ((performance.now() - start) / 1000));
}

/**
 * The same vectors, into a table of a file, with no key and no model.
 *
 * @param {string} file
 */
async function appenderRate(file) {
  const instance = await DuckDBInstance.create(file);
  const connection = await instance.connect();
  await connection.run(`CREATE TABLE vectors (id INTEGER, vector FLOAT[${DIMENSIONS}])`);
  const rate = await rowsPerSecond(async () => {
    const appender = await connection.createAppender('vectors');
    for (let start = 0; start < rows; start += CHUNK_ROWS) {
      const ids = Array.from({ length: Math.min(CHUNK_ROWS, rows - start) }, (_, at) => start + at);
      const chunk = DuckDBDataChunk.create([INTEGER, ARRAY(FLOAT, DIMENSIONS)], ids.length);
      // @ts-expect-error The driver reads a typed array as it does a list.
      chunk.setColumns([ids, ids.map((id) => arrayValue(new Float32Array(DIMENSIONS).fill(id / 7)))]);
      appender.appendDataChunk(chunk);
    }
    appender.closeSync();
  });
  connection.closeSync();
  instance.closeSync();
  return rate;
}

/**
 * One request at a time, each for a random key.
 *
 * @param {import('../../dist/gateway/index.js').Gateway} gateway
 */
async function medianRead(gateway) {
  const query = 'query ($id: Int!) { Note_by_pk(id: $id) { id text } }';
  const times = [];
  for (const end = performance.now() + seconds * 1000; performance.now() < end; ) {
    const body = JSON.stringify({ query, variables: { id: Math.floor(Math.random() * rows) } });
    const start = performance.now();
    const headers = { 'content-type': 'application/json' };
    const answer = await (await gateway.fetch('http://localhost/graphql', { method: 'POST', headers, body })).json();
    times.push(performance.now() - start);
    if (!answer.data?.Note_by_pk) throw new Error(`A read failed: ${JSON.stringify(answer)}`);
  }
  return times.sort((left, right) => left - right)[times.length >> 1] ?? Number.NaN;
}

const folder = mkdtempSync(join(tmpdir(), 'gadwall-bench-'));
const db = await open({ database: join(folder, 'notes.duckdb'), schema: defineSchema({ records: [Note] }) });
try {
  await db.sql(`INSERT INTO Note SELECT i, 'Note ' || i FROM range(${rows}) AS t(i)`, { write: true });
  for (const name of ['trivial', 'busy']) await db.apply(MODELS, name);

  const bare = await appenderRate(join(folder, 'bare.duckdb'));
  const filled = await rowsPerSecond(async () => {
    await db.listeners.add(listener('embedding', { on: Note, model: 'trivial' }));
    await db.listeners.idle();
  });
  const { done } = await db.listeners.status('embedding');
  if (done !== rows) throw new Error(`The backfill made ${done} of ${rows} vectors.`);

  const gateway = createGateway(db);
  await medianRead(gateway);
  const quiet = await medianRead(gateway);
  await db.listeners.add(listener('turns', { on: Note, model: 'busy' }));
  const loaded = await medianRead(gateway);
  const { pending } = await db.listeners.status('turns');
  if (pending === 0) throw new Error('The backfill ended before the reads did. Raise --rows.');

  const verdict = (/** @type {boolean} */ isMet) => (isMet ? 'met' : 'missed');
  console.log(`| ${rows} rows | Baseline | With a listener | Ratio | Target |\n| --- | ---: | ---: | ---: | --- |`);
  console.log(
    `| Vectors of ${DIMENSIONS} a second, against the chunk appender | ${bare} | ${filled} | ${(filled / bare).toFixed(2)} | at least 0.5: ${verdict(filled >= bare / 2)} |`,
  );
  console.log(
    `| Median read by key, while a CPU-bound model backfills | ${quiet.toFixed(2)} ms | ${loaded.toFixed(2)} ms | ${(loaded / quiet).toFixed(2)} | at most 2: ${verdict(loaded <= 2 * quiet)} |`,
  );
  console.log(`\nNode ${process.versions.node}`);
} finally {
  await db.close();
  rmSync(folder, { recursive: true, force: true });
}

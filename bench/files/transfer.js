import { once } from 'node:events';
import { createReadStream, mkdtempSync, rmSync } from 'node:fs';
import { createServer, get } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { GCProfiler } from 'node:v8';
import { ROOT } from '../paths.js';

/** One process that takes the orders of a folder out as CSV, or into a database, and prints what that took. */

const { attr, createGateway, defineSchema, open, record } = await import(
  pathToFileURL(join(ROOT, 'dist/gateway/index.js')).href
);
const [way = '', folder = ''] = process.argv.slice(2);
const scratch = mkdtempSync(join(tmpdir(), 'gadwall-bench-'));

/** @type {(csv: AsyncIterable<Buffer>) => Promise<number>} */
async function rowsIn(csv) {
  let lines = 0;
  for await (const piece of csv) for (let at = piece.indexOf(10); at >= 0; at = piece.indexOf(10, at + 1)) lines++;
  return lines - 1;
}

/**
 * Each gets ready, and gives the work that is measured. That resolves to the number of orders that arrived.
 *
 * @type {Record<string, () => Promise<() => Promise<number>>>}
 */
const WAYS = {
  async export() {
    const db = await open(folder);
    return async () => {
      await db.save(join(scratch, 'out'));
      await db.close();
      return rowsIn(createReadStream(join(scratch, 'out/orders.csv')));
    };
  },
  async download() {
    const db = await open(folder);
    const server = createServer(createGateway(db)).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const query = '{ orders { id ordered shipped quantity price status gift note customer { name } } }';
    const url = `http://127.0.0.1:${Object(server.address()).port}/download?${new URLSearchParams({ query })}`;
    return async () => {
      const [response] = await once(get(url, { agent: false }), 'response');
      const rows = await rowsIn(response);
      server.close();
      await db.close();
      return rows;
    };
  },
  async import() {
    const schema = defineSchema({ records: [record('orders', { id: attr.int().key() })], relations: [] });
    const db = await open({ schema, database: join(scratch, 'shop.duckdb') });
    return async () => {
      await db.import(folder);
      const rows = await db.select('orders').count();
      await db.close();
      return rows;
    };
  },
};

try {
  const work = await WAYS[way]?.();
  const profiler = new GCProfiler();
  profiler.start();
  const start = performance.now();
  const rows = await work?.();
  const seconds = (performance.now() - start) / 1000;
  const heaps = profiler.stop().statistics.map(({ beforeGC }) => beforeGC.heapStatistics.usedHeapSize);
  console.log(
    JSON.stringify({ rows, seconds, heapMegabytes: Math.max(process.memoryUsage().heapUsed, ...heaps) / 1e6 }),
  );
} finally {
  rmSync(scratch, { recursive: true, force: true });
}

import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { GCProfiler } from 'node:v8';
import { ROOT } from '../paths.js';

/** One process that does one operation several times, and prints its median time, its peak heap and what it gave. */

const { open } = await import(pathToFileURL(join(ROOT, 'dist/gateway/index.js')).href);
const [operation = '', file = '', rounds = '1'] = process.argv.slice(2);
const db = await open(file);

/** @type {Record<string, () => ReturnType<typeof open>>} */
const OPERATIONS = {
  extract: () => db.select('customer').at(1).extract(),
  trim: () => db.trim(),
  waves: () => db.trim(['product']),
  overlay: () => db.createOverlay('draft'),
};

const times = [];
let lines = 0;
const profiler = new GCProfiler();
profiler.start();
for (let round = 0; round < Number(rounds); round++) {
  const start = performance.now();
  const result = await OPERATIONS[operation]?.();
  times.push(performance.now() - start);
  lines = await result.select('line').count();
  await (result.name ? db.dropOverlay(result.name) : result.close());
}
const heaps = profiler.stop().statistics.map(({ beforeGC }) => beforeGC.heapStatistics.usedHeapSize);
await db.close();

console.log(
  JSON.stringify({
    lines,
    milliseconds: times.sort((a, b) => a - b)[times.length >> 1],
    heapMegabytes: Math.max(process.memoryUsage().heapUsed, ...heaps) / 1e6,
  }),
);

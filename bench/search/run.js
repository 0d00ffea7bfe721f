import { once } from 'node:events';
import { copyFileSync, mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { parseArgs } from 'node:util';
import { ARRAY, arrayValue, DuckDBInstance, FLOAT } from '@duckdb/node-api';
import { ROOT } from '../paths.js';

const LENGTH = 384;
const TARGET = 1.3;
const WARM_UP = 5;

/** @type {(name: string, text: string) => number} */
function count(name, text) {
  if (!/^[1-9]\d*$/.test(text)) throw new Error(`--${name} takes a whole number above 0, not "${text}".`);
  return Number(text);
}

const { values } = parseArgs({
  options: { rows: { type: 'string', default: '100000' }, rounds: { type: 'string', default: '40' } },
});
const [rows, rounds] = [count('rows', values.rows), count('rounds', values.rounds)];
const SCORE = `array_cosine_similarity(vector, $1) AS score`;

/** The bare statement of each case is what one would write by hand. */
const CASES = [
  { title: 'Top 10', args: '', sql: `SELECT id, title, ${SCORE} FROM item ORDER BY score DESC LIMIT 10` },
  {
    title: 'Among a tenth of the rows',
    args: 'where: { shelf: { _eq: 3 } }',
    sql: `SELECT id, title, ${SCORE} FROM item WHERE shelf = 3 ORDER BY score DESC LIMIT 10`,
  },
  {
    title: 'Filtered afterwards',
    args: 'post_filter: { shelf: { _lt: 5 } }',
    sql: `SELECT id, title, score FROM (SELECT id, title, shelf, ${SCORE} FROM item ORDER BY score DESC LIMIT 10)
          WHERE shelf < 5 ORDER BY score DESC`,
  },
];

/** @param {string} file */
async function generate(file) {
  const instance = await DuckDBInstance.create(file);
  const connection = await instance.connect();
  await connection.run(`
    CREATE TABLE item (id INTEGER PRIMARY KEY, title VARCHAR NOT NULL, shelf INTEGER NOT NULL, vector FLOAT[${LENGTH}] NOT NULL);
    INSERT INTO item
    SELECT id, md5(id::VARCHAR), id % 10, list_transform(range(${LENGTH}), lambda place: hash(id * ${LENGTH} + place) / 2 ** 63 - 1)
    FROM range(${rows}) AS ids(id)`);
  connection.closeSync();
  instance.closeSync();
}

/** @type {(work: () => Promise<unknown[]>) => Promise<{ ids: string, milliseconds: number }>} */
async function timed(work) {
  const start = performance.now();
  const ids = (await work()).join();
  return { ids, milliseconds: performance.now() - start };
}

/** @type {(times: number[]) => number} */
const median = (times) => times.toSorted((left, right) => left - right)[times.length >> 1] ?? Number.NaN;

const { createGateway, open } = await import(pathToFileURL(join(ROOT, 'dist/gateway/index.js')).href);
const folder = mkdtempSync(join(tmpdir(), 'gadwall-bench-'));
try {
  const [served, bare] = [join(folder, 'served.duckdb'), join(folder, 'bare.duckdb')];
  await generate(served);
  copyFileSync(served, bare);
  const db = await open(served);
  const server = createServer(createGateway(db)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const url = `http://127.0.0.1:${Object(server.address()).port}/graphql`;
  const connection = await (await DuckDBInstance.create(bare)).connect();

  /** @type {(args: string, vector: number[]) => Promise<number[]>} */
  const throughGateway = async (args, vector) => {
    const query = `query ($vector: [Float!]) { item_search(vector: $vector ${args}) { score record { id title } } }`;
    const body = JSON.stringify({ query, variables: { vector } });
    const response = await fetch(url, { method: 'POST', headers: { 'content-type': 'application/json' }, body });
    const { data, errors } = Object(await response.json());
    if (errors) throw new Error(JSON.stringify(errors));
    return data.item_search.map((/** @type {{ record: { id: number } }} */ found) => found.record.id);
  };
  /** @type {(sql: string, vector: number[]) => Promise<unknown[]>} */
  const direct = async (sql, vector) =>
    (await connection.runAndReadAll(sql, [arrayValue(vector)], [ARRAY(FLOAT, LENGTH)])).getRows().map(([id]) => id);

  console.log(`| Search | Bare SQL | Gateway | Ratio | Target: ${TARGET}× |\n| --- | ---: | ---: | ---: | --- |`);
  try {
    for (const { title, args, sql } of CASES) {
      /** @type {[number[], number[]]} */
      const [bareTimes, ownTimes] = [[], []];
      // The two take turns, with a new vector each round, and must find the same rows.
      for (let round = -WARM_UP; round < rounds; round++) {
        const vector = Array.from({ length: LENGTH }, (_, place) => Math.sin((round + 100) * (place + 1)));
        const [plain, own] = [await timed(() => direct(sql, vector)), await timed(() => throughGateway(args, vector))];
        if (plain.ids !== own.ids) throw new Error(`${title}: the gateway found ${own.ids}, and SQL ${plain.ids}.`);
        if (round < 0) continue;
        bareTimes.push(plain.milliseconds);
        ownTimes.push(own.milliseconds);
      }
      const [plain, own] = [median(bareTimes), median(ownTimes)];
      const verdict = own / plain <= TARGET ? 'met' : 'missed';
      console.log(
        `| ${title} | ${plain.toFixed(1)} ms | ${own.toFixed(1)} ms | ${(own / plain).toFixed(2)}× | ${verdict} |`,
      );
    }
  } finally {
    server.close();
    connection.closeSync();
    await db.close();
  }
  const machine = `${availableParallelism()} cores of ${cpus()[0]?.model}; Node ${process.versions.node}`;
  console.log(`\nMedians over HTTP on loopback; ${rows} × ${LENGTH}; ${machine}; \`--rounds ${rounds}\``);
} finally {
  rmSync(folder, { recursive: true, force: true });
}

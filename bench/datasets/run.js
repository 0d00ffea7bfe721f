import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { BENCH } from '../paths.js';
import { ROWS_PER_CUSTOMER, writeShop } from './shop.js';

const TIMEOUT_MS = 900_000;
const MOST_HEAP_GROWTH = 1.25;

/** `mostGrowth` is how many times longer each may take on ten times the rows. */
const OPERATIONS = [
  { name: 'extract', title: 'Extract one customer', mostGrowth: 10 },
  { name: 'trim', title: 'Trim the whole', mostGrowth: 12 },
  { name: 'waves', title: 'Trim from a center', mostGrowth: 12 },
  { name: 'overlay', title: 'Create an overlay', mostGrowth: 1.5 },
];

const { values } = parseArgs({
  options: { rows: { type: 'string', default: '5000000' }, rounds: { type: 'string', default: '3' } },
});
for (const [name, value] of Object.entries(values)) {
  if (!/^[1-9]\d*$/.test(value)) throw new Error(`--${name} takes a whole number above 0, not "${value}".`);
}

const root = mkdtempSync(join(tmpdir(), 'gadwall-bench-'));
/** @type {(buyers: number) => Promise<(operation: string) => { milliseconds: number, heapMegabytes: number }>} */
const shopOf = async (buyers) => {
  const file = join(root, `shop${buyers}.duckdb`);
  await writeShop(file, buyers);
  return (operation) => {
    const command = [join(BENCH, 'datasets/operate.js'), operation, file, values.rounds];
    const cost = JSON.parse(execFileSync(process.execPath, command, { encoding: 'utf8', timeout: TIMEOUT_MS }));
    const lines = 50 * (operation === 'extract' ? 1 : buyers);
    if (cost.lines !== lines) throw new Error(`${operation} gave ${cost.lines} lines, not ${lines}.`);
    return cost;
  };
};

try {
  const buyers = Math.max(2, Math.round(Number(values.rows) / ROWS_PER_CUSTOMER / 10));
  const [onSmall, onLarge] = [await shopOf(buyers), await shopOf(10 * buyers)];
  const sizes = [buyers, 10 * buyers].map((count) => `${(count * ROWS_PER_CUSTOMER).toLocaleString('en')} rows`);
  /** @type {(ratio: number, most: number) => string} */
  const judge = (ratio, most) => `${ratio.toFixed(2)}×, at most ${most}×: ${ratio <= most ? 'met' : 'missed'}`;

  console.log(`| Operation | ${sizes.join(' | ')} | Growth of the time | Growth of Node's peak heap |`);
  console.log('| --- | ---: | ---: | --- | --- |');
  for (const { name, title, mostGrowth } of OPERATIONS) {
    const [small, large] = [onSmall(name), onLarge(name)];
    const cells = [
      ...[small, large].map((cost) => `${Math.round(cost.milliseconds)} ms, ${Math.round(cost.heapMegabytes)} MB`),
      judge(large.milliseconds / small.milliseconds, mostGrowth),
      judge(large.heapMegabytes / small.heapMegabytes, MOST_HEAP_GROWTH),
    ];
    console.log(`| ${title} | ${cells.join(' | ')} |`);
  }
  console.log(
    `\n${availableParallelism()} cores of ${cpus()[0]?.model}; Node ${process.versions.node}; \`--rows ${values.rows} --rounds ${values.rounds}\``,
  );
} finally {
  rmSync(root, { recursive: true, force: true });
}

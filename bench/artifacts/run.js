import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { measureListings } from './listing.js';
import { measureTransfer } from './transfer.js';

const TARGET_MEGABYTES = 150;
const S3rver = createRequire(import.meta.url)('s3rver');

const { values } = parseArgs({
  options: { megabytes: { type: 'string', default: '1000' }, records: { type: 'string', default: '1000' } },
});
for (const [name, text] of Object.entries(values)) {
  if (!/^[1-9]\d*$/.test(text)) throw new Error(`--${name} takes a whole number above 0, not "${text}".`);
}
const megabytes = Number(values.megabytes);

/** @type {Record<string, (folder: string) => ReturnType<typeof measureTransfer>>} */
const STORES = {
  Folder: (folder) => measureTransfer({ folder, megabytes, env: {} }),
  async 'S3 (s3rver on loopback)'(folder) {
    const directory = join(folder, 's3');
    mkdirSync(directory);
    const server = new S3rver({
      address: '127.0.0.1',
      port: 0,
      silent: true,
      directory,
      configureBuckets: [{ name: 'bench' }],
    });
    const { port } = await server.run();
    const keys = { AWS_ACCESS_KEY_ID: 'S3RVER', AWS_SECRET_ACCESS_KEY: 'S3RVER' };
    const env = { ...keys, GADWALL_ARTIFACTS: `http://127.0.0.1:${port}/bench` };
    return measureTransfer({ folder, megabytes, env }).finally(() => server.close());
  },
};

console.log(`| ${megabytes} MB | Up | Down | Extra memory | Target: ${TARGET_MEGABYTES} MB |`);
console.log('| --- | ---: | ---: | ---: | --- |');
for (const [title, measure] of Object.entries(STORES)) {
  const folder = mkdtempSync(join(tmpdir(), 'gadwall-bench-'));
  const { upSeconds, downSeconds, extraMegabytes } = await measure(folder).finally(() =>
    rmSync(folder, { recursive: true, force: true }),
  );
  const cells = [`${upSeconds.toFixed(1)} s`, `${downSeconds.toFixed(1)} s`, `${Math.round(extraMegabytes)} MB`];
  console.log(`| ${title} | ${cells.join(' | ')} | ${extraMegabytes < TARGET_MEGABYTES ? 'met' : 'missed'} |`);
}

console.log(`\n| Listing ${values.records} records | Time | Artifacts read |`);
console.log('| --- | ---: | ---: |');
for (const { title, milliseconds, reads } of await measureListings(Number(values.records))) {
  console.log(`| ${title} | ${Math.round(milliseconds)} ms | ${reads} |`);
}
console.log(`\nNode ${process.versions.node}`);

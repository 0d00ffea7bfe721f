import { copyFileSync, existsSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { open } from '../../../gateway/open.js';
import { folderWith, startGadwall } from '../../support/cli.js';
import { sqlIn } from '../../support/storage.js';

const ROWS = 200_000;
const KILLS = 6;

const config = (records: string) => `
  import { attr, defineSchema, record, toOne } from 'gadwall';
  console.log('loaded');
  const id = attr.int().key();
  export default { database: 'app.duckdb', schema: defineSchema(${records}) };`;

const FILES = {
  'old.mjs': config(`{
    records: [record('A', { id, n: attr.int(), gone: attr.text() }), record('B', { id, a: attr.int() }), record('Gone', { id })],
    relations: [toOne('B', 'parent', 'A', { by: 'a' })] }`),
  'new.mjs': config(`{
    records: [
      record('A', { id, m: attr.bigint().renamedFrom('n'), at: attr.timestamptz().defaultSql('now()') }),
      record('C', { id, a: attr.int(), note: attr.text().nullable() }, { renamedFrom: 'B' }), record('New', { id })],
    relations: [toOne('C', 'parent', 'A', { by: 'a' })] }`),
};

/** All that a database holds, in short. Tables and columns without a definition would show too. */
async function stateOf(source: string, options = {}) {
  await using db = await open(source, options);
  const columns = await sqlIn(
    db,
    'SELECT table_name, column_name, data_type FROM duckdb_columns() WHERE NOT internal ORDER BY ALL',
  );
  const sums = db.schema.records.map(({ name, attributes }) => {
    const values = attributes.filter(({ type }) => type.kind !== 'timestamptz').map(({ column }) => `"${column}"`);
    return sqlIn(db, `SELECT '${name}', count(*), sum(hash(${values})) FROM "${name}"`);
  });
  return {
    columns,
    sums: await Promise.all(sums),
    indexes: await sqlIn(db, 'SELECT table_name FROM duckdb_indexes()'),
  };
}

/** Runs a command, and kills it once `moment` has come. Gives how long it ran after loading its config. */
async function runUntil(args: string[], cwd: string, moment?: (hasEnded: () => boolean) => Promise<unknown>) {
  const { child, ended, printed } = startGadwall(args, { cwd, env: { TMPDIR: cwd } });
  await printed(/loaded/);
  const start = performance.now();
  if (moment) await moment(() => child.exitCode !== null).then(() => child.kill('SIGKILL'));
  await ended;
  return performance.now() - start;
}

/** Moments spread over a whole run, and the one at which the commit starts to reach the disk. */
function momentsIn(duration: number, file: string) {
  const whenLogged = async (hasEnded: () => boolean) => {
    while (!hasEnded() && !statSync(`${file}.wal`, { throwIfNoEntry: false })?.size) await sleep(0);
  };
  return [...Array.from({ length: KILLS }, (_, index) => () => sleep((duration * (index + 1)) / KILLS)), whenLogged];
}

test('a migration that is killed has happened wholly or not at all', { timeout: 240_000 }, async () => {
  const cwd = folderWith(FILES);
  const [file, original] = [join(cwd, 'app.duckdb'), join(cwd, 'original.duckdb')];
  await runUntil(['migrate', 'old.mjs'], cwd);
  {
    await using db = await open(file);
    await sqlIn(
      db,
      `INSERT INTO A SELECT range, range * 7, 'x' FROM range(${ROWS}); INSERT INTO B SELECT id, id FROM A`,
    );
  }
  copyFileSync(file, original);
  const before = await stateOf(file);
  const migrate = ['migrate', 'new.mjs', '--allow-data-loss'];
  const duration = await runUntil(migrate, cwd);
  const after = await stateOf(file);
  expect(after).not.toEqual(before);

  let undone = 0;
  for (const moment of momentsIn(duration, file)) {
    copyFileSync(original, file);
    await runUntil(migrate, cwd, moment);
    const state = await stateOf(file);
    expect([before, after]).toContainEqual(state);
    if (state.sums.flat(2).includes('Gone')) {
      undone++;
      await runUntil(migrate, cwd);
      expect(await stateOf(file)).toEqual(after);
    }
  }
  expect(undone).toBeGreaterThan(0);
});

test('an import that is killed is made afresh', { timeout: 240_000 }, async () => {
  const lines = (header: string) =>
    `${header}\n${Array.from({ length: ROWS / 4 }, (_, id) => `${id},${id}\n`).join('')}`;
  const cwd = folderWith({
    'data/a.csv': lines('id,n'),
    'data/b.csv': lines('id,a_id'),
    'config.mjs': "console.log('loaded'); export default { source: 'data', database: 'app.duckdb' };",
  });
  const file = join(cwd, 'app.duckdb');
  const duration = await runUntil(['migrate', 'config.mjs'], cwd);
  const whole = await stateOf(file);
  for (const moment of momentsIn(duration, file)) {
    rmSync(file);
    await runUntil(['migrate', 'config.mjs'], cwd, moment);
    expect(await stateOf(join(cwd, 'data'), { db: file })).toEqual(whole);
    expect(existsSync(`${file}.wal`)).toBe(false);
  }
});

import { expect, test, vi } from 'vitest';
import { events, moduleOf, project } from './support.js';

const job = (triggers: string) =>
  moduleOf(`
    class Job extends component('job', { url: attr.text().nullable(), fails: attr.text().nullable() }) {
      static triggers = ${triggers};
      async step(name) {
        if (this.fails === name && !globalThis.mended) throw new Error('disk full');
        globalThis.events.push(name);
      }
      a() { return this.step('a'); }
      b() { return this.step('b'); }
      c() { return this.step('c'); }
      d({ db }) { return this.step('d ' + db.schema.records[0].name); }
    }
    export default new Job({ name: 'job' });`);

const CHAIN = {
  'job.ts': job(`{ c: { dependsOn: ['b'] }, b: { dependsOn: ['a'] }, a: {}, d: { requires: ['url'] } }`),
};
const statuses = ({ triggers }) => triggers.map(({ name, status }) => `${name} ${status}`);

test('triggers run once for a version, in the order of dependsOn, unless what they require is unset', async () => {
  const { db, at } = await project(CHAIN);
  const seen = events();
  expect(statuses(await db.apply(at('job.ts')))).toEqual(['a done', 'b done', 'c done', 'd skipped']);
  await db.apply(at('job.ts'));
  await db.load('job', 'job');
  expect(seen.splice(0)).toEqual(['a', 'b', 'c']);
  await db.apply(at('job.ts'), { parameters: { url: 'here' } });
  expect(seen).toEqual(['a', 'b', 'c', 'd Note']);
});

test('a failure is recorded, stops its dependants, leaves the old version serving, and is taken up again', async () => {
  const { db, at, reopen } = await project(CHAIN);
  const seen = events();
  await db.apply(at('job.ts'));
  const parameters = { fails: 'b', url: 'here' };
  await expect(db.apply(at('job.ts'), { parameters })).rejects.toThrow(
    'The job job@v2 was not applied. Its trigger b failed: disk full. v1 is still the default.',
  );

  const again = await reopen();
  const [, failed] = again.components.list();
  expect(failed).toMatchObject({ status: 'failed', isDefault: false, error: expect.stringContaining('disk full') });
  expect(statuses(failed)).toEqual(['a done', 'b failed', 'c blocked', 'd done']);
  expect((await again.load('job', 'job')).version).toBe('v1');
  await expect(again.load('job', 'job', 'v2')).rejects.toThrow('failed when it was applied');

  seen.length = 0;
  vi.stubGlobal('mended', true);
  expect(await again.apply(at('job.ts'), { parameters })).toMatchObject({
    version: 'v2',
    isDefault: true,
    error: undefined,
  });
  expect(seen).toEqual(['b', 'c']);
});

test.each([
  [`{ a: { dependsOn: ['b'] }, b: { dependsOn: ['a'] }, c: {} }`, 'depends on itself: a → b → a'],
  [`{ c: {}, a: { dependsOn: ['z'] } }`, 'depends on "z", but the triggers are c and a'],
  [`{ a: { requires: ['uri'] } }`, 'requires "uri"'],
  [`{ a: { needs: ['url'] } }`, 'no option "needs"'],
  [`{ z: {} }`, 'no method of that name'],
])('the triggers %s are refused before any runs', async (triggers, message) => {
  const { db, at } = await project({ 'job.ts': job(triggers) });
  const seen = events();
  await expect(db.apply(at('job.ts'))).rejects.toThrow(message);
  expect([seen, db.components.list()]).toEqual([[], []]);
});

test('importing runs no code, and leaves the triggers for apply', async () => {
  const [from, to] = [await project(CHAIN), await project()];
  const seen = events();
  await from.db.apply(from.at('job.ts'));
  await from.db.components.export('job', 'job', { to: to.at('job.tgz') });
  seen.length = 0;
  expect(statuses(await to.db.components.import(to.at('job.tgz')))).toContain('a pending');
  expect(seen).toEqual([]);
  expect(await to.db.apply(to.at('job.tgz'))).toMatchObject({ version: 'v1', changed: true });
  expect(seen).toEqual(['a', 'b', 'c']);
});

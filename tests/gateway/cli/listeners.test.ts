import { expect, test, vi } from 'vitest';
import { modelFiles, probe } from '../../components/listeners/support.js';
import { folderWith, gadwall, startGadwall } from '../../support/cli.js';

const CONFIG = `
  import { defineConfig, listener } from 'gadwall';
  export default defineConfig({
    source: './Post.csv',
    database: './app.duckdb',
    components: ['./shout.ts'],
    listeners: [listener('shouted', { on: 'Post', model: 'shout' })],
  });`;

test('a backfill that is killed goes on where it was, and ends with the outputs of the rows as they are', async () => {
  const watch = probe();
  const lines = Array.from({ length: 60 }, (_, id) => `${id},${id === 40 ? 'wait' : `t${id}`}`);
  const files = { 'gadwall.config.ts': CONFIG, 'Post.csv': ['id,text', ...lines].join('\n') };
  const options = { cwd: folderWith({ ...modelFiles(watch), ...files }) };
  expect((await gadwall(['schema'], options)).stdout).toContain('shouted: Post_shouted');

  watch.hold();
  const { child, ended } = startGadwall(['listeners', 'run'], options);
  await vi.waitFor(() => expect(watch.seen()).toContain('wait'), { timeout: 40_000 });
  child.kill('SIGKILL');
  await ended;
  watch.release();
  const [{ done, pending }] = JSON.parse(
    (await gadwall(['listeners', 'list', 'app.duckdb', '--json'], options)).stdout,
  );
  expect([done > 3, pending > 0, done + pending]).toEqual([true, true, 60]);

  const writes = `mutation {
    update_Post_by_pk(pk_columns: { id: 0 }, _set: { text: "new" }) { id }
    delete_Post_by_pk(id: 1) { id }
  }`;
  expect((await gadwall(['query', 'app.duckdb', writes], options)).stderr).toContain('--allow-code');
  const before = watch.seen().length;
  const { data } = JSON.parse((await gadwall(['query', '{ Post { text } Post_shouted { loud } }'], options)).stdout);
  expect(data.Post).toHaveLength(59);
  expect(data.Post_shouted).toEqual(data.Post.map(({ text }) => ({ loud: text.toUpperCase() })));
  expect(watch.seen().length - before).toBe(pending + 1);
}, 120_000);

import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { post, serve } from '../support/cli.js';
import { canStartServer, eventually, ownServer, proxyBefore, served, subscribe } from './support.js';

const TABLES = `CREATE TABLE entry (id serial PRIMARY KEY, token text NOT NULL);
  CREATE TABLE total (id int PRIMARY KEY, n int NOT NULL); INSERT INTO total VALUES (1, 0)`;
const write = (token) => `mutation {
  insert_entry_one(object: { token: "${token}" }) { id } update_total_by_pk(pk_columns: { id: 1 }, _inc: { n: 1 }) { n } }`;

describe.runIf(canStartServer)('an outage', () => {
  it('during a commit is reported as unknown, and one before it is made good', async () => {
    const server = await ownServer();
    await server.query(TABLES);
    const proxy = await proxyBefore(server);
    const { data, error } = await served(proxy.url);
    proxy.cutAt('COMMIT', { delivers: true });
    expect(await error(write('made'))).toMatch(/^outcome-unknown/);
    proxy.cutAt('COMMIT', { delivers: false });
    expect(await error(write('not made'))).toMatch(/^outcome-unknown/);
    proxy.cutAt('UPDATE', { delivers: true });
    await data(write('repeated'));
    proxy.cutAt('SELECT', { delivers: true });
    expect(await data('{ entry { token } }')).toEqual({ entry: [{ token: 'made' }, { token: 'repeated' }] });
    expect(await data('{ total { n } }')).toEqual({ total: [{ n: 2 }] });
  });

  it('of a gateway and then of PostgreSQL loses no acknowledged write, and subscriptions resume', async () => {
    const server = await ownServer({ durable: true });
    await server.query(TABLES);
    const [doomed, survivor] = await Promise.all([serve([server.url]), serve([server.url])]);
    const results = await subscribe(fetch, survivor.url, 'subscription { total { n } }');
    const [acknowledged, refused, codes] = [[], [], new Set()];
    let [sent, isOver] = [0, false];
    const writers = [doomed, doomed, survivor, survivor].map(async ({ url }) => {
      while (!isOver) {
        const token = String(sent++);
        const answer = await post(url, write(token)).catch(() => undefined);
        if (!answer) return;
        const code = answer.errors?.[0].extensions.code;
        if (code === undefined) acknowledged.push(token);
        else codes.add(code);
        if (code === 'unavailable') refused.push(token);
        if (code) await sleep(20);
      }
    });
    const moreWrites = () => {
      const wanted = acknowledged.length + 30;
      return eventually(() => acknowledged.length).toBeGreaterThan(wanted);
    };
    try {
      await moreWrites();
      doomed.child.kill('SIGKILL');
      await moreWrites();
      await server.restart();
      await moreWrites();
    } finally {
      isOver = true;
      await Promise.all(writers);
    }
    const newcomer = await serve([server.url]);
    expect((await post(newcomer.url, write('last'))).errors).toBeUndefined();

    const { entry, total } = (await post(survivor.url, '{ entry { token } total { n } }')).data;
    const tokens = new Set(entry.map(({ token }) => token));
    expect(acknowledged.filter((token) => !tokens.has(token))).toEqual([]);
    expect(refused.filter((token) => tokens.has(token))).toEqual([]);
    expect([tokens.size, total[0].n]).toEqual([entry.length, entry.length]);
    expect([...codes].filter((code) => code !== 'unavailable' && code !== 'outcome-unknown')).toEqual([]);
    await eventually(() => results.at(-1)).toEqual({ data: { total } });
  }, 120_000);
});

import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import pg from 'pg';
import { expect, onTestFinished } from 'vitest';
import { createGateway } from '../../gateway/index.js';
import { clientOf } from '../support/gateway.js';
import { postgresPlace } from '../support/places.js';
import { opened } from '../support/sources.js';
import { findPrograms, startPostgres } from './server.js';

export const canStartServer = findPrograms({ orFail: false }) !== undefined;

/** A server for this test alone, to restart or to give users and databases. */
export async function ownServer(options = {}) {
  const server = await startPostgres(options);
  onTestFinished(server.stop);
  const query = async (text) => {
    const client = new pg.Client(server.url);
    await client.connect();
    return client.query(text).finally(() => client.end());
  };
  return { ...server, query };
}

export async function served(source, options = {}) {
  const db = await opened(source, options);
  return clientOf(db, createGateway(db));
}

/** A gateway on tables that another program has made. */
export async function servedFrom(statements: string) {
  const place = await postgresPlace();
  await place.query(statements);
  return { place, ...(await served(place.url)) };
}

export const eventually = (read) => expect.poll(read, { timeout: 20_000, interval: 25 });

/** The results of a subscription so far. It goes on until the test ends. */
export async function subscribe(send, url: string, query: string) {
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const headers = { 'content-type': 'application/json', accept: 'text/event-stream' };
  const response = await send(url, { method: 'POST', headers, body: JSON.stringify({ query }), signal: stop.signal });
  const results = [];
  const read = async () => {
    let text = '';
    for await (const chunk of response.body) {
      const lines = (text + Buffer.from(chunk)).split('\n');
      text = lines.pop();
      for (const line of lines) if (line.startsWith('data: {')) results.push(JSON.parse(line.slice(6)));
    }
  };
  read().catch(() => undefined);
  await eventually(() => results.length).toBeGreaterThan(0);
  return results;
}

/** Stands on loopback before a server of the test's own, and can cut one connection at a statement. */
export async function proxyBefore({ socket }) {
  let cut: { text: string; delivers: boolean } | undefined;
  const proxy = createServer((client) => {
    const server = connect(socket);
    const end = () => [client, server].map((side) => side.destroy());
    let isDoomed = false;
    client.on('data', (bytes) => {
      const wanted = cut && bytes.includes(cut.text) ? cut : undefined;
      if (wanted) [cut, isDoomed] = [undefined, true];
      if (wanted?.delivers === false) end();
      else server.write(bytes);
    });
    server.on('data', (bytes) => (isDoomed ? end() : client.write(bytes)));
    for (const side of [client, server]) side.on('error', end).on('close', end);
  }).listen(0, '127.0.0.1');
  await once(proxy, 'listening');
  onTestFinished(() => void proxy.close());
  return {
    url: `postgres://test@127.0.0.1:${proxy.address().port}/postgres`,
    /** With `delivers`, the server gets the statement, and only its answer is lost. */
    cutAt(text: string, { delivers }) {
      cut = { text, delivers };
    },
  };
}

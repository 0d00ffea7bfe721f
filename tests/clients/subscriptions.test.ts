import { once } from 'node:events';
import { get } from 'node:http';
import { createInterface } from 'node:readline';
import { createClient } from 'graphql-ws';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { WebSocket } from 'ws';
import { serveBlog } from './server.js';

let blog;
beforeEach(async () => {
  blog = await serveBlog();
});

function connect(options = {}) {
  const client = createClient({ url: blog.socketUrl, webSocketImpl: WebSocket, retryAttempts: 0, ...options });
  onTestFinished(() => client.dispose());
  return client;
}

/** Each gives the results of an operation, and the stream that they arrive on. */
const TRANSPORTS = {
  async WebSocket(query) {
    const client = connect();
    const connected = new Promise((resolve) => client.on('connected', resolve));
    return { results: client.iterate({ query }), stream: await connected };
  },
  async SSE(query) {
    const request = get(`${blog.url}?${new URLSearchParams({ query })}`, { headers: { accept: 'text/event-stream' } });
    onTestFinished(() => void request.destroy());
    const [stream] = await once(request, 'response');
    const lines = createInterface(stream)
      .on('error', () => undefined)
      [Symbol.asyncIterator]();
    async function* results() {
      for await (const line of lines) if (line.startsWith('data: {')) yield JSON.parse(line.slice('data: '.length));
    }
    return { results: results(), stream };
  },
};

const nextOf = async (results) => (await results.next()).value;
const view = () => blog.data('mutation { update_posts_by_pk(pk_columns: { id: 1 }, _inc: { views: 1 }) { id } }');

describe.each(Object.entries(TRANSPORTS))('over %s', (_, subscribe) => {
  test('a live query follows writes', async () => {
    const { results } = await subscribe('subscription { posts_by_pk(id: 1) { views author { name } } }');
    expect(await nextOf(results)).toEqual({ data: { posts_by_pk: { views: 10, author: { name: 'Ann' } } } });
    await view();
    expect(await nextOf(results)).toEqual({ data: { posts_by_pk: { views: 11, author: { name: 'Ann' } } } });
  });

  test('a stream sends the rows there are, and then new ones', async () => {
    const { results } = await subscribe(
      'subscription { posts_stream(batch_size: 2, cursor: { initial_value: { id: 1 } }) { id } }',
    );
    const nextIds = async () => (await nextOf(results)).data.posts_stream.map(({ id }) => id);
    expect([await nextIds(), await nextIds()]).toEqual([[2, 3], [4]]);
    await blog.data('mutation { insert_posts_one(object: { title: "New" }) { id } }');
    expect(await nextIds()).toEqual([5]);
  });

  test('closing the database ends a subscription', async () => {
    const { results } = await subscribe('subscription { authors { id } }');
    await results.next();
    await blog.db.close();
    expect(await results.next()).toMatchObject({ done: true });
  });

  test('nothing is read for a client that has stopped reading, and it then skips to the latest result', async () => {
    const MEGABYTE = 2 ** 20;
    await blog.data('mutation ($note: String) { update_posts(where: {}, _set: { note: $note }) { affected_rows } }', {
      note: 'x'.repeat(MEGABYTE),
    });
    const { results, stream } = await subscribe('subscription { posts_by_pk(id: 1) { views note } }');
    const nextViews = async () => (await nextOf(results)).data.posts_by_pk.views;
    await nextViews();
    stream.pause();

    // The buffers of a loopback socket hold some megabytes, and the limit is far beyond that.
    const reads = () => blog.statements.filter(({ text }) => text.includes('"note"')).length;
    let [writes, unread] = [0, 0];
    for (; unread < 20 && writes < 100; writes++) {
      const before = reads();
      await view();
      unread = reads() === before ? unread + 1 : 0;
    }
    expect(unread).toBe(20);
    expect(reads()).toBeGreaterThan(1);

    stream.resume();
    let received = 1;
    while ((await nextViews()) < 10 + writes) received++;
    expect(received).toBeLessThan(writes - 15);
  });
});

describe('a graphql-ws client', () => {
  test('sends queries and mutations over the socket', async () => {
    const client = connect();
    const run = (query, variables?) => nextOf(client.iterate({ query, variables }));
    expect(
      await run('mutation ($name: String) { insert_authors_one(object: { name: $name }) { id } }', { name: 'Cy' }),
    ).toEqual({
      data: { insert_authors_one: { id: 3 } },
    });
    expect(await run('{ authors_by_pk(id: 3) { name } }')).toEqual({ data: { authors_by_pk: { name: 'Cy' } } });
  });

  test('gets errors with their codes, and keeps its connection', async () => {
    let connections = 0;
    const client = connect({ lazy: false, on: { connected: () => connections++ } });
    const codeOf = async (query) => {
      const errors = await nextOf(client.iterate({ query })).then(
        ({ errors }) => errors,
        (errors) => errors,
      );
      return errors[0].extensions.code;
    };
    expect(await codeOf('subscription { posts { nothing } }')).toBe('validation-failed');
    expect(await codeOf('subscription {')).toBe('validation-failed');
    expect(await codeOf('subscription { posts(where: { id: { _eq: null } }) { id } }')).toBe('validation-failed');
    expect(await codeOf('subscription { posts(where: { title: { _regex: "(" } }) { id } }')).toBe('bad-request');
    expect(await codeOf('mutation { delete_authors(where: {}) { affected_rows } }')).toBe('constraint-violation');
    expect(connections).toBe(1);
  });

  test('may run in a page of the same origin, but not in one of another', async () => {
    const opened = (origin) => once(new WebSocket(blog.socketUrl, 'graphql-transport-ws', { origin }), 'open');
    await expect(opened(new URL(blog.url).origin)).resolves.toEqual([]);
    for (const origin of ['https://example.com', 'null']) await expect(opened(origin)).rejects.toThrow('403');
  });

  test('is told that the server is going away', async () => {
    const results = connect().iterate({ query: 'subscription { authors { id } }' });
    await results.next();
    const ended = expect(results.next()).rejects.toMatchObject({ code: 1001 });
    await blog.stopWebSockets();
    await ended;
  });
});

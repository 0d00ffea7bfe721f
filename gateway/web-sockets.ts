import type { IncomingMessage, Server } from 'node:http';
import type { Duplex } from 'node:stream';
import { type ExecutionArgs, type ExecutionResult, GraphQLError, locatedError } from 'graphql';
import type { SubscribePayload } from 'graphql-ws';
import { useServer } from 'graphql-ws/use/ws';
import type { YogaServerInstance } from 'graphql-yoga';
import { WebSocketServer } from 'ws';
import { forClient } from './plugins/use-error-codes.js';

type Yoga = YogaServerInstance<object, object>;
type Enveloped = ReturnType<Yoga['getEnveloped']>;

/** Closes the connections, and takes no more. */
export type StopWebSockets = () => Promise<void>;

/**
 * Serves `graphql-transport-ws` on a server's upgrade requests. Operations go through the same plugins as over HTTP.
 * A result is sent only once the one before has left this process, so a slow client holds nothing but its place.
 */
export function serveWebSockets(
  yoga: Yoga,
  server: Pick<Server, 'on' | 'off' | 'listenerCount'>,
  options: { largestMessage: number },
): StopWebSockets {
  const sockets = new WebSocketServer({
    noServer: true,
    maxPayload: options.largestMessage,
    verifyClient: isSameOrigin,
  });
  const runners = new WeakMap<ExecutionArgs, Enveloped>();
  const protocol = useServer(
    {
      async onSubscribe({ extra }, _id, params) {
        const enveloped = yoga.getEnveloped({ request: requestOf(yoga, extra.request), params });
        const args = await prepare(enveloped, params);
        if ('schema' in args) runners.set(args, enveloped);
        return args;
      },
      execute: (args) => runners.get(args)?.execute(args),
      subscribe: (args) => runners.get(args)?.subscribe(args),
      onNext: (_context, _id, _payload, _args, { errors, ...result }: ExecutionResult) => ({
        ...result,
        errors: errors?.map(forClient),
      }),
      onError: (_context, _id, _payload, errors) => errors.map(forClient),
    },
    sockets,
  );

  const onUpgrade = (request: IncomingMessage, socket: Duplex, head: Buffer): void => {
    if (/^(\/v1)?\/graphql\/?(\?|$)/.test(request.url ?? '')) {
      sockets.handleUpgrade(request, socket, head, (client) => sockets.emit('connection', client, request));
    } else if (server.listenerCount('upgrade') === 1) {
      socket.on('error', () => socket.destroy()).end('HTTP/1.1 404 Not Found\r\nConnection: close\r\n\r\n');
    }
  };
  server.on('upgrade', onUpgrade);
  return async () => {
    server.off('upgrade', onUpgrade);
    const deadline = setTimeout(() => {
      for (const client of sockets.clients) client.terminate();
    }, CLOSING_MS);
    await protocol.dispose();
    clearTimeout(deadline);
  };
}

/** Browsers do not apply CORS to sockets, so any page that the user opens could otherwise read and write through one. */
function isSameOrigin({ req: { headers } }: { req: IncomingMessage }): boolean {
  return headers.origin === undefined || URL.parse(headers.origin)?.host === headers.host;
}

/** How long a client gets to answer the closing handshake. */
const CLOSING_MS = 1000;

async function prepare(
  enveloped: Enveloped,
  { query, operationName, variables }: SubscribePayload,
): Promise<ExecutionArgs | readonly GraphQLError[]> {
  try {
    const { schema } = enveloped;
    const document = enveloped.parse(query);
    const errors: GraphQLError[] = enveloped.validate(schema, document);
    if (errors.length > 0) return errors;
    return {
      schema,
      document,
      operationName,
      variableValues: variables,
      contextValue: await enveloped.contextFactory(),
    };
  } catch (error) {
    if (error instanceof GraphQLError) return [locatedError(error, undefined)];
    throw error;
  }
}

/** Plugins expect the request that an operation came with. Yoga allows mutations only with POST. */
function requestOf({ fetchAPI }: Yoga, { url = '/', headers }: IncomingMessage): Request {
  const given = Object.entries(headers).map(([name, value]): [string, string] => [name, String(value)]);
  return new fetchAPI.Request(`http://localhost${url}`, { method: 'POST', headers: given });
}

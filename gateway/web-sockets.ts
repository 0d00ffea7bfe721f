import type { IncomingMessage, Server } from 'node:http';
import type { Duplex } from 'node:stream';
import { type ExecutionArgs, type ExecutionResult, GraphQLError } from 'graphql';
import type { SubscribePayload } from 'graphql-ws';
import { useServer } from 'graphql-ws/use/ws';
import type { YogaServerInstance } from 'graphql-yoga';
import { WebSocketServer } from 'ws';
import { isInputObject } from '../resolvers/plan/input.js';
import { requestError } from '../schema/errors.js';
import type { Identify } from './auth/identify.js';
import type { Objection } from './plugins/use-browser-guard.js';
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
  options: { largestMessage: number; admit: Identify; objection: Objection },
): StopWebSockets {
  const sockets = new WebSocketServer({ noServer: true, maxPayload: options.largestMessage });
  const runners = new WeakMap<ExecutionArgs, Enveloped>();
  const protocol = useServer(
    {
      // Each operation is admitted on its own, so a token that expires while the socket is open starts no more.
      async onSubscribe({ extra, connectionParams }, _id, params) {
        try {
          const request = requestOf(yoga, extra.request, connectionParams);
          const enveloped = yoga.getEnveloped({ request, params, session: await options.admit(request) });
          const args = await prepare(enveloped, params);
          if ('schema' in args) runners.set(args, enveloped);
          return args;
        } catch (error) {
          if (error instanceof GraphQLError) return [error];
          yoga.logger.error(error);
          return [requestError('unexpected', 'Unexpected error.')];
        }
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
    if (!/\/graphql\/?(\?|$)/.test(request.url ?? '')) {
      if (server.listenerCount('upgrade') === 1) refuse(socket, '404 Not Found');
    } else if (options.objection(requestOf(yoga, request).headers)) refuse(socket, '403 Forbidden');
    else sockets.handleUpgrade(request, socket, head, (client) => sockets.emit('connection', client, request));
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

/** How long a client gets to answer the closing handshake. */
const CLOSING_MS = 1000;

async function prepare(
  enveloped: Enveloped,
  { query, operationName, variables }: SubscribePayload,
): Promise<ExecutionArgs | readonly GraphQLError[]> {
  const { schema } = enveloped;
  const document = enveloped.parse(query);
  const errors: GraphQLError[] = enveloped.validate(schema, document);
  if (errors.length > 0) return errors;
  return { schema, document, operationName, variableValues: variables, contextValue: await enveloped.contextFactory() };
}

/**
 * Browsers cannot set headers on a WebSocket, so clients send theirs in the parameters of the connection. Those do not
 * replace what a proxy has set, except for `authorization`, in which a browser may have sent a site's password.
 */
function requestOf(
  { fetchAPI }: Yoga,
  { url = '/', headers }: IncomingMessage,
  parameters: Record<string, unknown> = {},
): Request {
  const sent = isInputObject(parameters.headers) ? parameters.headers : parameters;
  const { authorization, ...fixed } = headers;
  const given = [{ authorization }, sent, fixed]
    .flatMap((part) => Object.entries(part))
    .filter(([, value]) => typeof value === 'string' || typeof value === 'number');
  return new fetchAPI.Request(`http://localhost${url}`, {
    // Yoga takes no mutations from a GET.
    method: 'POST',
    headers: Object.fromEntries(given.map(([name, value]) => [name.toLowerCase(), String(value)])),
  });
}

function refuse(socket: Duplex, status: string): void {
  socket
    .on('error', () => socket.destroy())
    .end(`HTTP/1.1 ${status}\r\nConnection: close\r\n\r\n`, () => socket.destroy());
}

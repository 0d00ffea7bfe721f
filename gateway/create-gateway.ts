import type { Server } from 'node:http';
import { createYoga, type Plugin, type YogaServerInstance } from 'graphql-yoga';
import type { Database } from '../datasets/database.js';
import { graphiqlOptions } from './graphiql/options.js';
import { buildApi } from './graphql-schema.js';
import { useErrorCodes } from './plugins/use-error-codes.js';
import { usePlannedExecution } from './plugins/use-planned-execution.js';
import { GRAPHQL_PATHS, useRoutes } from './plugins/use-routes.js';
import { type StopWebSockets, serveWebSockets } from './web-sockets.js';

export interface GatewayOptions {
  /** Yoga plugins. They run after the gateway's own. */
  readonly plugins?: readonly Plugin[];
}

/** A Yoga instance: a request listener for `node:http`, Express middleware, and a `fetch` function. */
export type Gateway = YogaServerInstance<object, object> & {
  /** Also serves GraphQL over WebSocket on this server. Returns the function that closes those connections. */
  serveWebSockets(server: Server): StopWebSockets;
};

const MOST_OPERATIONS_IN_A_REQUEST = 100;
const LARGEST_BODY = 16 * 2 ** 20;

/**
 * Serves a database as GraphQL and GraphiQL, at `/graphql` and `/v1/graphql`. Closing the database is the caller's job.
 *
 * @example
 * const db = await open('./data');
 * createServer(createGateway(db)).listen(4000, '127.0.0.1');
 */
export function createGateway(database: Database, { plugins = [] }: GatewayOptions = {}): Gateway {
  const { schema, resolvers } = buildApi(database);
  const yoga = createYoga<object, object>({
    schema,
    ...graphiqlOptions(database),
    graphqlEndpoint: GRAPHQL_PATHS,
    healthCheckEndpoint: '/healthz',
    batching: { limit: MOST_OPERATIONS_IN_A_REQUEST },
    maxRequestBodySize: LARGEST_BODY,
    cors: false,
    landingPage: false,
    multipart: false,
    // Yoga would add the driver's message, and the SQL in it, when NODE_ENV is development.
    maskedErrors: { isDev: false },
    plugins: [useRoutes(), useErrorCodes(), usePlannedExecution(resolvers), ...plugins],
  });
  return Object.assign(yoga, {
    serveWebSockets: (server: Server) => serveWebSockets(yoga, server, { largestMessage: LARGEST_BODY }),
  });
}

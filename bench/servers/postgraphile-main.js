// Usage: node postgraphile-main.js DATABASE_URL PORT
import { createServer } from 'node:http';
import { availableParallelism } from 'node:os';
import { PgAggregatesPreset } from '@graphile/pg-aggregates';
import { postgraphile } from 'postgraphile';
import { makePgService } from 'postgraphile/adaptors/pg';
import { grafserv } from 'postgraphile/grafserv/node';
import { PostGraphileAmberPreset } from 'postgraphile/presets/amber';
import { PostGraphileConnectionFilterPreset } from 'postgraphile-plugin-connection-filter';

const [connectionString, port] = process.argv.slice(2);

const instance = postgraphile({
  extends: [PostGraphileAmberPreset, PostGraphileConnectionFilterPreset, PgAggregatesPreset],
  // It would hide the filters of columns that have no index.
  disablePlugins: ['PgIndexBehaviorsPlugin'],
  // Plain lists cost less than connections, and are what Gadwall is asked for.
  schema: { defaultBehavior: '+list' },
  pgServices: [
    makePgService({
      connectionString,
      schemas: ['public'],
      pubsub: false,
      // Idle connections stay open, to keep their prepared statements while another server has its round.
      poolConfig: { max: Math.max(10, 2 * availableParallelism()), idleTimeoutMillis: 0 },
    }),
  ],
  grafast: { explain: false },
  grafserv: { graphiql: false, watch: false, websockets: false },
});

await instance.getSchema();
const server = createServer();
await instance.createServ(grafserv).addTo(server);
server.listen(Number(port), '127.0.0.1');

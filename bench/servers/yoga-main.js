// Usage: node yoga-main.js PORT
// The ceiling: Gadwall's own copy of Yoga, with no database behind it.
import { createServer } from 'node:http';
import { createSchema, createYoga } from 'graphql-yoga';

const track = { id: 1, name: 'Track 0123456789abc', composer: 'Composer 0123456789abc', milliseconds: 300_000 };

const schema = createSchema({
  typeDefs: `
    type tracks { id: Int!, name: String!, composer: String!, milliseconds: Int! }
    type Query { tracks_by_pk(id: Int!): tracks }`,
  resolvers: { Query: { tracks_by_pk: () => track } },
});

createServer(createYoga({ schema, graphiql: false })).listen(Number(process.argv[2]), '127.0.0.1');

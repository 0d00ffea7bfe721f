import type { GraphQLSchema } from 'graphql';
import { type Database, storeOf } from '../datasets/database.js';
import { addRootFields, type Resolvers } from '../resolvers/root-fields.js';
import { Access } from '../schema/graphql/access.js';
import { GraphQLTypes } from '../schema/graphql/types.js';
import { ADMIN } from '../schema/role.js';
import { settingsOf } from './settings.js';

/** An executable schema, and what is behind its generated fields. */
export interface Api {
  readonly schema: GraphQLSchema;
  readonly resolvers: Resolvers;
}

export function buildApi(database: Database): Api {
  const store = storeOf(database);
  const access = new Access(store.schema, ADMIN, {
    dangles: (relation) => store.dangling.has(relation),
    writable: (record) => store.tableOf(record)?.attributes,
  });
  const types = new GraphQLTypes(store.schema, access);
  const resolvers = addRootFields(types, store, settingsOf(database));
  return { schema: types.toSchema(), resolvers };
}

/** An ordinary executable schema: any GraphQL executor can run it, with any context. */
export function graphqlSchemaOf(database: Database): GraphQLSchema {
  return buildApi(database).schema;
}

import type { GraphQLSchema } from 'graphql';
import { type Database, storeOf } from '../datasets/database.js';
import { addQueryFields } from '../resolvers/query-fields.js';
import { Reader } from '../resolvers/reader.js';
import { GraphQLTypes } from '../schema/graphql/types.js';
import { settingsOf } from './settings.js';

/** An executable schema, and the reader behind its generated fields. */
export interface Api {
  readonly schema: GraphQLSchema;
  readonly reader: Reader;
}

export function buildApi(database: Database): Api {
  const store = storeOf(database);
  const reader = new Reader(store, settingsOf(database));
  const types = new GraphQLTypes(store.schema, (relation) => store.dangling.has(relation));
  addQueryFields(types, reader);
  return { schema: types.toSchema(), reader };
}

/** An ordinary executable schema: any GraphQL executor can run it, with any context. */
export function graphqlSchemaOf(database: Database): GraphQLSchema {
  return buildApi(database).schema;
}

import type { GraphQLResolveInfo } from 'graphql';
import { rootFields } from '../schema/graphql/record-types.js';
import type { GraphQLTypes } from '../schema/graphql/types.js';
import type { JsonObject } from '../schema/values/json.js';
import type { Reader } from './reader.js';

/** As the root value of an execution, spares the root resolvers from reading what has already been read. */
export class AlreadyRead {
  readonly data: JsonObject;

  constructor(data: JsonObject) {
    this.data = data;
  }
}

/**
 * Attaches the root fields of queries. The first of them to resolve reads the whole operation, so that all see one
 * snapshot, and each returns its finished part of the tree.
 */
export function addQueryFields(types: GraphQLTypes, reader: Reader): void {
  // An executor makes one object of variables for each execution, and has nothing else to identify it by.
  const reads = new WeakMap<object, Promise<JsonObject>>();
  const readOnce = ({ schema, operation, fragments, variableValues }: GraphQLResolveInfo): Promise<JsonObject> => {
    const read =
      reads.get(variableValues) ??
      reader.prepare({ schema, node: operation, fragments, variables: variableValues }).run();
    reads.set(variableValues, read);
    return read;
  };

  types.addRootFields('query', rootFields(types), async (root, info) => {
    const data = root instanceof AlreadyRead ? root.data : await readOnce(info);
    return data[info.path.key];
  });
}

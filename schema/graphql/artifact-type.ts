import type { OutputRef } from './fields.js';
import type { GraphQLTypes } from './types.js';

/** With the fields that the row alone answers. `resolvers/` adds `size` and `url`. */
export function artifactType(types: GraphQLTypes): OutputRef {
  return types.object(['Artifact', ''], 'Content that is kept apart from its row, and read from its url.', () => [
    ['hash', { type: 'String', description: 'The SHA-256 of the content, which is what mutations take.' }],
    ['mediaType', { type: 'String' }],
  ]);
}

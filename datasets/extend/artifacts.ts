import type { Writing } from '../../resolvers/write/writing.js';
import { holdsArtifacts } from '../../schema/codec.js';
import { copyArtifacts } from '../../store/artifacts/copy.js';
import { identifier, sql } from '../../store/sql.js';
import type { TableMerge } from './table-merge.js';

/** Copies the content that the new and changed rows name, before they are committed. */
export async function bringArtifacts({ store, connection }: Writing, merges: readonly TableMerge[]): Promise<void> {
  for (const { record, merged, incoming } of merges) {
    if (!incoming.artifacts) continue;
    for (const { column } of record.attributes.filter(holdsArtifacts)) {
      const hash = identifier(column);
      const hashes = await connection.texts(sql`SELECT DISTINCT ${hash} FROM ${merged} WHERE ${hash} IS NOT NULL`);
      await copyArtifacts(incoming.artifacts, store.artifacts, new Set(hashes));
    }
  }
}

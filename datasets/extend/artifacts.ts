import type { Writing } from '../../resolvers/write/writing.js';
import { holdsArtifacts } from '../../schema/codec.js';
import { copyArtifacts } from '../../store/artifacts/copy.js';
import { identifier, sql } from '../../store/sql.js';
import type { Store } from '../../store/store.js';
import type { TableMerge } from './table-merge.js';

/** Copies the content that the new and changed rows name, before they are committed. */
export async function bringArtifacts(
  { store, connection }: Writing,
  merges: readonly TableMerge[],
  from: Store['artifacts'],
): Promise<void> {
  for (const { record, merged } of merges) {
    for (const { column } of record.attributes.filter(holdsArtifacts)) {
      const hash = identifier(column);
      const hashes = await connection.texts(sql`SELECT DISTINCT ${hash} FROM ${merged} WHERE ${hash} IS NOT NULL`);
      await copyArtifacts(from, store.artifacts, new Set(hashes));
    }
  }
}

import type { Schema } from '../schema/define-schema.js';
import type { RecordDefinition } from '../schema/record.js';
import type { Relation } from '../schema/relation.js';
import type { ArtifactStore } from './artifacts/artifact-store.js';
import type { Commits } from './commits.js';
import type { Engine } from './engine.js';
import type { Sql } from './sql.js';
import type { TablePath } from './table.js';
import type { WritableTable } from './writable-table.js';
import type { WriteQueue } from './write-queue.js';

/** How SQL reads a record. */
export interface RecordSource {
  /** A table, or a subquery in parentheses, that has each attribute under its `column`, with its declared type. */
  readonly from: Sql;
  /** For a record without a key, the columns of `from` that put its rows in one fixed order. Otherwise empty. */
  readonly storedOrder: readonly string[];
  /** The one table that `from` reads, as commits name it. Absent if it may read any. */
  readonly reads?: string;
}

/** A schema and the engine that holds its rows. The rows are known to keep the schema's keys, uniques and types. */
export interface Store {
  readonly schema: Schema;
  readonly engine: Engine;
  /** Whether rows can change while the store is open. If not, statements need no transaction to agree. */
  readonly writable: boolean;
  /** For each relation with references that lead nowhere, how many rows hold one. Such a relation is nullable. */
  readonly dangling: ReadonlyMap<Relation, number>;
  readonly writes: WriteQueue;
  readonly commits: Commits;
  readonly artifacts: ArtifactStore;
  /** The table of the update log. */
  readonly log: TablePath;
  sourceOf(record: RecordDefinition): RecordSource;
  /** Undefined for a record that cannot be written. */
  tableOf(record: RecordDefinition): WritableTable | undefined;
}

import type { RelationDefinition } from '../schema/relation-definition.js';
import type { UnreadFile } from '../store/files/data-file.js';

/** What opening a source brought to light, besides its schema. Paths are absolute. */
export interface Findings {
  readonly database?: string;
  /** The data file of each record that has one, by the record's name. */
  readonly files: ReadonlyMap<string, string>;
  /** The names of the records that are views. */
  readonly views: ReadonlySet<string>;
  /** Why each relation that no config declared is there. */
  readonly reasons: ReadonlyMap<RelationDefinition, string>;
  readonly suggestions: readonly Suggestion[];
  readonly unread: readonly UnreadFile[];
  readonly warnings: readonly string[];
}

/** A to-one relation that is likely but unproven, and so not served. */
export interface Suggestion {
  readonly source: string;
  readonly name: string;
  readonly target: string;
  readonly by: string;
  readonly backref: string;
  readonly reason: string;
}

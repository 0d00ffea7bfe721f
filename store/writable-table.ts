import type { Attribute } from '../schema/record.js';
import type { Connection } from './engine.js';
import type { Sql } from './sql.js';

/** New values for some attributes, each in a column of the rows that are being updated. */
export type Assigned = readonly { readonly attribute: Attribute; readonly value: Sql }[];

/** Rows that are about to be updated or deleted. `rows` is a subquery, and the fragments name its columns. */
export interface Targets {
  readonly rows: Sql;
  /** The values of `WritableTable.identity`, before the write. */
  readonly identity: readonly Sql[];
}

export interface Insertion {
  /** A subquery with a row for each new row, in order, and each of `attributes` under its `column`. */
  readonly rows: Sql;
  readonly attributes: readonly Attribute[];
  readonly count: number;
  /** The attributes to give back, as one encoded row for each new row, in order. With none, no rows come back. */
  readonly returning: readonly Attribute[];
}

/** How to change the rows of one record. It keeps no rule of the schema: that is the caller's job. */
export interface WritableTable {
  /** Names the table in the announcements of commits. */
  readonly id: string;
  /** The attributes that can be given a value: not those that an expression derives. */
  readonly attributes: readonly Attribute[];
  /** The columns of the record's source that tell one row from another, for as long as a statement lasts. */
  readonly identity: readonly string[];
  /** Whether the engine checks each new row against the rows from before the statement only. */
  readonly checksSelfReferences: boolean;
  /** The value of a new row that gives none, unless it is null or generated. */
  defaultOf(attribute: Attribute): Sql | undefined;
  /** True of a value of the attribute's type that its column would round. Absent if the column holds them all. */
  misfit(attribute: Attribute, value: Sql): Sql | undefined;
  /** To await before any other method that takes a connection, in every transaction. */
  prepare?(connection: Connection): Promise<void>;
  insert(connection: Connection, insertion: Insertion): Promise<string[]>;
  /** Gives the number of rows. */
  update(connection: Connection, targets: Targets, assigned: Assigned): Promise<number>;
  delete(connection: Connection, targets: Targets): Promise<number>;
  /** A source like the record's own, of the rows as `update` would leave them, and with the given columns of `targets`. */
  preview(targets: Targets, assigned: Assigned, carried: readonly Sql[]): Sql;
  readonly keys: KeySupply;
}

/** Hands out the values of a table's generated integer attributes. */
export interface KeySupply {
  /** New values, above `floor`, above all that the table holds, and above all that it ever held. */
  next(connection: Connection, request: { attribute: Attribute; count: number; floor: bigint }): Promise<string[]>;
  /** To call before rows are deleted or their generated attributes change, so that their values are not used again. */
  retire(connection: Connection): Promise<void>;
  /** To call when values have been stored by hand, or a transaction has been rolled back. */
  forget(): void;
  /** Where others draw values too, those after `next` need not follow on. This is then the SQL that draws one more. */
  drawn?(connection: Connection, attribute: Attribute): Promise<Sql | undefined>;
  /** Called once the rows that `next` was asked about are in the table. */
  inserted?(connection: Connection): Promise<void>;
}

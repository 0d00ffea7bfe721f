import { extraColumn } from '../../resolvers/compile/compilation.js';
import { isGenerated, POSITION } from '../../resolvers/write/new-rows.js';
import type { Writing } from '../../resolvers/write/writing.js';
import { describeSlot } from '../../schema/codec.js';
import { GadwallError, listInWords } from '../../schema/errors.js';
import type { Attribute, RecordDefinition } from '../../schema/record.js';
import { identifier, join, type Sql, sql } from '../../store/sql.js';
import type { IncomingTable } from './incoming.js';
import { GIVEN, Matching, type MergeParts } from './matching.js';
import { countMerged, fillIn, IS_NEW, storeMerged } from './merged-rows.js';
import { RowChecks } from './row-checks.js';

export interface Tally {
  readonly inserted: number;
  readonly updated: number;
}

/** Brings one incoming table into its record, in stages, so that each stage can be done for all tables first. */
export class TableMerge {
  readonly record: RecordDefinition;
  readonly checks: RowChecks;
  /** The new and changed rows as they will be stored, each with `IS_NEW` and its `POSITION`. */
  readonly merged: Sql;
  readonly incoming: IncomingTable;
  readonly matching: Matching;
  readonly #writing: Writing;

  constructor(writing: Writing, parts: MergeParts) {
    const { record, incoming, number } = parts;
    this.record = record;
    this.merged = extraColumn('merged', number);
    this.checks = new RowChecks(writing, incoming);
    this.#writing = writing;
    this.incoming = incoming;
    this.matching = new Matching(writing, parts);
  }

  /** Reads the incoming rows as the record's types, and refuses one that does not fit. */
  async stage(): Promise<void> {
    const { connection, compilation } = this.#writing;
    const rows = await this.incoming.rows(this.#writing);
    const lacking = this.record.key.filter((one) => !this.matching.shared.has(one) && !isGenerated(one));
    if (lacking.length > 0) {
      throw new GadwallError(
        `${this.record.name} rows are matched by ${listInWords(lacking.map(({ name }) => name))}, which the incoming ones lack. Add it.`,
      );
    }
    const values: Sql[] = [];
    for (const [own, theirs] of this.matching.shared) {
      if (theirs.codec && encodingOf(own) !== encodingOf(theirs)) {
        throw new GadwallError(
          `${own.label} is ${describeSlot(own)}, but the incoming one is ${describeSlot(theirs)}. Rename one of them.`,
        );
      }
      const { value, misfit } = compilation.dialect.convert(
        sql`${GIVEN}.${identifier(theirs.column)}`,
        theirs.type,
        own.type,
      );
      values.push(sql`${value} AS ${identifier(own.column)}`);
      if (!misfit) continue;
      await this.checks.refuse(
        sql`SELECT * FROM ${rows} AS ${GIVEN} WHERE ${misfit}`,
        [theirs],
        (shown) => `${own.label} is ${describeSlot(own)}, which cannot hold ${shown} exactly. Correct the value.`,
      );
    }
    await connection.run(
      sql`CREATE TEMPORARY TABLE ${this.matching.given} AS SELECT ${join([...values, POSITION])} FROM ${rows} AS ${GIVEN}`,
    );
    if (this.matching.isKeyed) await this.checks.noRepeats(this.matching.given, this.record.key);
  }

  /** Works out the new and changed rows, and writes them. References are the caller's to check, once all tables are in. */
  async write(): Promise<Tally> {
    const writing = this.#writing;
    const { connection } = writing;
    await connection.run(sql`CREATE TEMPORARY TABLE ${this.merged} AS ${this.matching.changedRows()}`);
    const count = (condition: Sql): Promise<number> => countMerged(writing, this, condition);
    const tally = { inserted: await count(IS_NEW), updated: await count(sql`NOT ${IS_NEW}`) };
    if (tally.inserted + tally.updated === 0) return tally;

    const table = writing.tableOf(this.record);
    await writing.change(table, async () => {
      await fillIn(
        writing,
        this,
        this.matching.stored.filter((one) => !one.nullable || !this.matching.shared.has(one)),
      );
      await this.checks.fitsTable(this, table);
      await storeMerged(writing, this, tally.updated > 0 ? this.matching.changeable : []);
      return tally.inserted + tally.updated;
    });
    return tally;
  }

  async drop(): Promise<void> {
    for (const table of [this.matching.given, this.merged])
      await this.#writing.connection.run(sql`DROP TABLE ${table}`);
  }
}

/** Whether an artifact loads lazily makes no difference to what is stored. */
function encodingOf({ type, codec }: Attribute): string {
  return describeSlot({ type, codec: codec?.kind === 'artifact' ? { ...codec, lazy: false } : codec });
}

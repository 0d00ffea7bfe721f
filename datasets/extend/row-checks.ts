import { columnsOf, equal } from '../../resolvers/compile/scope.js';
import { POSITION } from '../../resolvers/write/new-rows.js';
import type { Writing } from '../../resolvers/write/writing.js';
import { BIGINT } from '../../schema/attribute-type.js';
import { listInWords, showValue } from '../../schema/errors.js';
import type { Attribute } from '../../schema/record.js';
import { labelsOf } from '../../schema/record.js';
import type { Reference } from '../../schema/references.js';
import { formatOf } from '../../schema/values/format.js';
import { allOf, identifier, join, type Sql, sql } from '../../store/sql.js';
import { leadingNowhere } from '../../store/tables/dangling.js';
import type { WritableTable } from '../../store/writable-table.js';
import { RowFault } from './faults.js';
import type { IncomingTable } from './incoming.js';
import type { MergedRows } from './merged-rows.js';

const [OWN, OTHER] = [identifier('own'), identifier('other')];

/** The rules of the schema, tested so that a breach is traced to the first incoming row that has it. */
export class RowChecks {
  readonly #writing: Writing;
  readonly #table: IncomingTable;

  constructor(writing: Writing, table: IncomingTable) {
    this.#writing = writing;
    this.#table = table;
  }

  /** Refuses the first of `found`, a query with a `POSITION` and each of `attributes` under its `column`. */
  async refuse(found: Sql, attributes: readonly Attribute[], explain: (values: string) => string): Promise<void> {
    const cells = this.#writing.compilation.dialect.encodeRow([
      { value: POSITION, type: BIGINT },
      ...attributes.map(({ column, type }) => ({ value: identifier(column), type })),
    ]);
    const [row] = await this.#writing.select(
      sql`SELECT ${cells} FROM (${found}) AS found ORDER BY ${POSITION} LIMIT 1`,
    );
    if (!row) return;
    const values = attributes.map(({ type }, place) =>
      showValue(formatOf(type, { stringifyNumbers: false })(row[place + 1] ?? null)),
    );
    const columns = attributes.map(
      ({ name }) => this.#table.record.attributes.find((one) => one.name === name)?.column ?? name,
    );
    throw new RowFault(explain(listInWords(values)), { table: this.#table, position: Number(row[0]), columns });
  }

  noRepeats(rows: Sql, set: readonly Attribute[]): Promise<void> {
    const columns = columnsOf(OWN, set);
    const counted = sql`
      SELECT ${join([...columns, POSITION])}, row_number() OVER (PARTITION BY ${join(columns)} ORDER BY ${POSITION}) AS _gadwall_time
      FROM ${rows} AS ${OWN} WHERE ${allOf(columns.map((column) => sql`${column} IS NOT NULL`))}`;
    return this.refuse(
      sql`SELECT * FROM (${counted}) AS counted WHERE _gadwall_time > 1`,
      set,
      (values) => `an earlier row has ${values} too, but ${labelsOf(set)} must be unique. Keep one of them.`,
    );
  }

  async fitsTable({ record, merged }: MergedRows, table: WritableTable): Promise<void> {
    const where = (condition: Sql): Sql => sql`SELECT * FROM ${merged} AS ${OWN} WHERE ${condition}`;
    for (const attribute of table.attributes) {
      const { label, column, nullable } = attribute;
      if (!nullable)
        await this.refuse(
          where(sql`${identifier(column)} IS NULL`),
          [attribute],
          () => `${label} is required, but the row has no value. Fill it in.`,
        );
      const misfit = table.misfit(attribute, identifier(column));
      if (misfit)
        await this.refuse(
          where(misfit),
          [attribute],
          (value) => `the column of ${label} cannot hold ${value} exactly. Correct the value.`,
        );
    }
    for (const set of record.uniques) {
      await this.noRepeats(merged, set);
      const isReplaced = sql`(${join(columnsOf(OTHER, record.key))}) IN (SELECT ${join(columnsOf(OWN, record.key))} FROM ${merged} AS ${OWN})`;
      const conditions = [
        ...equal(columnsOf(OTHER, set), columnsOf(OWN, set)),
        ...(record.key.length > 0 ? [sql`NOT ${isReplaced}`] : []),
      ];
      const taken = sql`SELECT ${OWN}.* FROM ${merged} AS ${OWN} JOIN ${this.#writing.store.sourceOf(record).from} AS ${OTHER} ON ${allOf(conditions.slice(0, set.length))} WHERE ${allOf(conditions.slice(set.length))}`;
      await this.refuse(
        taken,
        set,
        (values) => `another ${record.name} row has ${values}, but ${labelsOf(set)} must be unique. Use another value.`,
      );
    }
  }

  /** To test once every table has been written. */
  findsParents({ merged }: MergedRows, { label, by, parent, references }: Reference): Promise<void> {
    const orphans = leadingNowhere(
      { from: by, to: references },
      { child: OWN, parents: this.#writing.store.sourceOf(parent).from },
    );
    return this.refuse(
      sql`SELECT ${OWN}.* FROM ${merged} AS ${OWN} ${orphans}`,
      by,
      (values) =>
        `${label} leads nowhere, as there is no ${parent.name} row with ${values}. Add that row too, or refer to another.`,
    );
  }
}

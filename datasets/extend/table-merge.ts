import { extraColumn } from '../../resolvers/compile/compilation.js';
import { sameValues } from '../../resolvers/compile/conditions.js';
import { columnsOf, equal } from '../../resolvers/compile/scope.js';
import { isGenerated, POSITION } from '../../resolvers/write/new-rows.js';
import type { Writing } from '../../resolvers/write/writing.js';
import { BIGINT, ofAnyLength } from '../../schema/attribute-type.js';
import { describeSlot } from '../../schema/codec.js';
import { GadwallError, listInWords } from '../../schema/errors.js';
import type { Attribute, RecordDefinition } from '../../schema/record.js';
import { formatOf } from '../../schema/values/format.js';
import { allOf, anyOf, identifier, join, literal, type Sql, sql } from '../../store/sql.js';
import type { Conflict } from './faults.js';
import type { IncomingTable } from './incoming.js';
import { countMerged, fillIn, IS_NEW, storeMerged } from './merged-rows.js';
import type { Resolver } from './policy.js';
import { RowChecks } from './row-checks.js';

const [GIVEN, STORED] = [identifier('given'), identifier('stored')];

const EXAMPLES_KEPT = 10;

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
  readonly #writing: Writing;
  readonly #resolve: (attribute: Attribute) => ReturnType<Resolver>;
  readonly #given: Sql;
  /** The stored attributes that the other side has, each with its own. */
  readonly #shared: ReadonlyMap<Attribute, Attribute>;

  constructor(
    writing: Writing,
    parts: { record: RecordDefinition; incoming: IncomingTable; resolver: Resolver; number: number },
  ) {
    const { record, incoming, number } = parts;
    this.record = record;
    this.merged = extraColumn('merged', number);
    this.checks = new RowChecks(writing, incoming);
    this.#writing = writing;
    this.incoming = incoming;
    this.#resolve = ({ name }) => parts.resolver(record.name, name);
    this.#given = extraColumn('given', number);
    this.#shared = new Map(
      this.#stored.flatMap((own) =>
        incoming.record.attributes.filter(({ name }) => name === own.name).map((theirs) => [own, theirs] as const),
      ),
    );
  }

  /** Reads the incoming rows as the record's types, and refuses one that does not fit. */
  async stage(): Promise<void> {
    const { connection, compilation } = this.#writing;
    const rows = await this.incoming.rows(this.#writing);
    const lacking = this.record.key.filter((one) => !this.#shared.has(one) && !isGenerated(one));
    if (lacking.length > 0) {
      throw new GadwallError(
        `${this.record.name} rows are matched by ${listInWords(lacking.map(({ name }) => name))}, which the incoming ones lack. Add it.`,
      );
    }
    const values: Sql[] = [];
    for (const [own, theirs] of this.#shared) {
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
      sql`CREATE TEMPORARY TABLE ${this.#given} AS SELECT ${join([...values, POSITION])} FROM ${rows} AS ${GIVEN}`,
    );
    if (this.#isKeyed) await this.checks.noRepeats(this.#given, this.record.key);
  }

  /** The conflicts in the attributes whose policy is `raise`. */
  async conflicts(): Promise<Conflict[]> {
    const { key } = this.record;
    const conflicts: Conflict[] = [];
    for (const attribute of this.#isKeyed ? this.#changeable.filter((one) => this.#resolve(one) === 'raise') : []) {
      const [ours, theirs] = [cell(STORED, attribute), cell(GIVEN, attribute)];
      const cells = this.#writing.compilation.dialect.encodeRow([
        { value: sql`count(*) OVER ()`, type: BIGINT },
        ...[ours, theirs].map((value) => ({ value, type: attribute.type })),
        ...key.map((one) => ({ value: cell(GIVEN, one), type: one.type })),
      ]);
      const rows = await this.#writing.select(sql`
        SELECT ${cells} FROM ${this.#given} AS ${GIVEN} JOIN ${this.#source} AS ${STORED} ON ${this.#sameKey}
        WHERE ${this.#differ(attribute)} ORDER BY ${join(columnsOf(GIVEN, key))} LIMIT ${literal(EXAMPLES_KEPT)}`);
      const show = ({ type }: Attribute): ReturnType<typeof formatOf> => formatOf(type, { stringifyNumbers: false });
      const examples = rows.map(([, existing = null, incoming = null, ...parts]) => ({
        key: key.map((one, place) => show(one)(parts[place] ?? null)),
        existing: show(attribute)(existing),
        incoming: show(attribute)(incoming),
      }));
      if (rows[0])
        conflicts.push({ record: this.record.name, attribute: attribute.name, count: Number(rows[0][0]), examples });
    }
    return conflicts;
  }

  /** Works out the new and changed rows, and writes them. References are the caller's to check, once all tables are in. */
  async write(): Promise<Tally> {
    const writing = this.#writing;
    const { connection } = writing;
    await connection.run(
      sql`CREATE TEMPORARY TABLE ${this.merged} AS ${this.#isKeyed ? this.#byKey() : this.#unmatched()}`,
    );
    const count = (condition: Sql): Promise<number> => countMerged(writing, this, condition);
    const tally = { inserted: await count(IS_NEW), updated: await count(sql`NOT ${IS_NEW}`) };
    if (tally.inserted + tally.updated === 0) return tally;

    const table = writing.tableOf(this.record);
    await writing.change(table, async () => {
      await fillIn(
        writing,
        this,
        this.#stored.filter((one) => !one.nullable || !this.#shared.has(one)),
      );
      await this.checks.fitsTable(this, table);
      await storeMerged(writing, this, tally.updated > 0 ? this.#changeable : []);
      return tally.inserted + tally.updated;
    });
    return tally;
  }

  /** Whether stored values of an attribute may be replaced. */
  overrides(attribute: Attribute): boolean {
    return this.#changeable.includes(attribute) && this.#resolve(attribute) === 'override';
  }

  async drop(): Promise<void> {
    for (const table of [this.#given, this.merged]) await this.#writing.connection.run(sql`DROP TABLE ${table}`);
  }

  #byKey(): Sql {
    const isNew = allOf(columnsOf(STORED, this.record.key).map((value) => sql`${value} IS NULL`));
    const values = this.#stored.map((attribute) => {
      const [ours, theirs] = [cell(STORED, attribute), cell(GIVEN, attribute)];
      // DuckDB has no coalesce for values of a fixed length.
      const type = this.#writing.compilation.dialect.typeName(ofAnyLength(attribute.type));
      const sides = this.#resolve(attribute) === 'override' ? [theirs, ours] : [ours, theirs];
      const order = sides.map((value) => sql`CAST(${value} AS ${type})`);
      return sql`${this.#shared.has(attribute) ? sql`coalesce(${join(order)})` : ours} AS ${identifier(attribute.column)}`;
    });
    const changes = this.#changeable.flatMap((attribute) => [
      sql`(${cell(STORED, attribute)} IS NULL AND ${cell(GIVEN, attribute)} IS NOT NULL)`,
      ...(this.#resolve(attribute) === 'override' ? [this.#differ(attribute)] : []),
    ]);
    return sql`
      SELECT ${join([...values, sql`${isNew} AS ${IS_NEW}`, POSITION])}
      FROM ${this.#given} AS ${GIVEN} LEFT JOIN ${this.#source} AS ${STORED} ON ${this.#sameKey} WHERE ${anyOf([isNew, ...changes])}`;
  }

  /** Without a key, a row is known by its values: of equal rows, those beyond the number that is stored are new. */
  #unmatched(): Sql {
    const { dialect } = this.#writing.compilation;
    const values = this.#stored.map((one) => {
      const value = this.#shared.has(one) ? cell(GIVEN, one) : sql`CAST(NULL AS ${dialect.typeName(one.type)})`;
      return sql`${value} AS ${identifier(one.column)}`;
    });
    const select = sql`SELECT ${join([...values, sql`TRUE AS ${IS_NEW}`, POSITION])}`;
    const shared = [...this.#shared.keys()];
    if (this.record.key.length > 0 || shared.length === 0) return sql`${select} FROM ${this.#given} AS ${GIVEN}`;
    const [columns, count] = [join(shared.map(({ column }) => identifier(column))), extraColumn('count')];
    return sql`
      ${select} FROM (SELECT *, row_number() OVER (PARTITION BY ${columns} ORDER BY ${POSITION}) AS ${count} FROM ${this.#given}) AS ${GIVEN}
      LEFT JOIN (SELECT ${columns}, count(*) AS ${count} FROM ${this.#source} AS own GROUP BY ${columns}) AS ${STORED}
        ON ${allOf(sameValues(columnsOf(GIVEN, shared), columnsOf(STORED, shared)))}
      WHERE ${GIVEN}.${count} > coalesce(${STORED}.${count}, 0)`;
  }

  #differ(attribute: Attribute): Sql {
    return this.#writing.compilation.dialect.differ(cell(STORED, attribute), cell(GIVEN, attribute), attribute.type);
  }

  get #stored(): readonly Attribute[] {
    return (
      this.#writing.store.tableOf(this.record)?.attributes ??
      this.record.attributes.filter(({ expression }) => expression === undefined)
    );
  }

  get #changeable(): Attribute[] {
    return [...this.#shared.keys()].filter((one) => !this.record.key.includes(one));
  }

  get #isKeyed(): boolean {
    return this.record.key.length > 0 && this.record.key.every((one) => this.#shared.has(one));
  }

  get #source(): Sql {
    return this.#writing.store.sourceOf(this.record).from;
  }

  get #sameKey(): Sql {
    return allOf(equal(columnsOf(GIVEN, this.record.key), columnsOf(STORED, this.record.key)));
  }
}

function cell(table: Sql, { column }: Attribute): Sql {
  return sql`${table}.${identifier(column)}`;
}

/** Whether an artifact loads lazily makes no difference to what is stored. */
function encodingOf({ type, codec }: Attribute): string {
  return describeSlot({ type, codec: codec?.kind === 'artifact' ? { ...codec, lazy: false } : codec });
}

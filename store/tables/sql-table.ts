import type { Attribute, RecordDefinition } from '../../schema/record.js';
import type { Dialect } from '../dialect.js';
import type { Connection } from '../engine.js';
import { allOf, clauses, identifier, join, listed, type Sql, sql, trusted } from '../sql.js';
import type { RecordSource } from '../store.js';
import { findColumn, idOf, pathOf, sameName, type Table } from '../table.js';
import type { Assigned, Insertion, KeySupply, Targets, WritableTable } from '../writable-table.js';
import { countRows } from './count-rows.js';
import { explainingForeignKeys } from './foreign-key-refusal.js';
import { dialectOf, type Placement, placeAttributes, positionOf, sourceOver } from './record-source.js';

const [STORED, TARGET] = [identifier('stored'), identifier('target')];

/** Undefined for what cannot be written: a view, a data file, or a table whose rows cannot be told apart. */
export function writableTable(record: RecordDefinition, table: Table, source: RecordSource): WritableTable | undefined {
  if (table.kind !== 'table' || table.readOnly || (record.key.length === 0 && findColumn(table, 'rowid')))
    return undefined;
  return new SqlTable(record, table, source);
}

class SqlTable implements WritableTable {
  readonly id: string;
  readonly attributes: readonly Attribute[];
  readonly identity: readonly string[];
  readonly checksSelfReferences: boolean;
  readonly keys: KeySupply;
  readonly #dialect: Dialect;
  readonly #record: RecordDefinition;
  readonly #table: Table;
  readonly #placements: ReadonlyMap<Attribute, Placement>;

  constructor(record: RecordDefinition, table: Table, source: RecordSource) {
    const placements = placeAttributes(record, table);
    this.#dialect = dialectOf(table);
    this.#record = record;
    this.#table = table;
    this.#placements = new Map(placements.map((placement) => [placement.attribute, placement]));
    this.id = idOf(table);
    this.attributes = placements
      .filter(({ column }) => column.expression === undefined)
      .map(({ attribute }) => attribute);
    this.identity = record.key.length > 0 ? record.key.map(({ column }) => column) : source.storedOrder;
    this.checksSelfReferences =
      this.#dialect.columns.checksRowByRow && table.foreignKeys.some((key) => sameName(key.table, table.name));
    this.keys = this.#dialect.columns.keySupply(record, { table, source: source.from });
  }

  defaultOf(attribute: Attribute): Sql | undefined {
    if (attribute.default?.kind === 'sql')
      return sql`CAST((${trusted(attribute.default.expression)}\n) AS ${this.#dialect.typeName(attribute.type)})`;
    const { column } = this.#placed(attribute);
    if (column.default === undefined) return undefined;
    const { columns } = this.#dialect;
    return columns.read(sql`CAST((${trusted(column.default)}) AS ${columns.typeOf(column)})`, column, attribute.type)
      .value;
  }

  misfit(attribute: Attribute, value: Sql): Sql | undefined {
    return this.#dialect.columns.rounds(value, this.#placed(attribute).column, attribute.type);
  }

  async insert(connection: Connection, insertion: Insertion): Promise<string[]> {
    const returned = await this.#insert(connection, insertion);
    await this.keys.inserted?.(connection);
    return returned;
  }

  async #insert(connection: Connection, { rows, attributes, count, returning }: Insertion): Promise<string[]> {
    const columns = attributes.map((attribute) => this.#column(attribute));
    const values = attributes.map((attribute) => this.#toStored(attribute, identifier(attribute.column)));
    const insert = sql`INSERT INTO ${pathOf(this.#table)} (${join(columns)}) ${this.#dialect.columns.insertion} SELECT ${join(values)} FROM ${rows} AS ${TARGET}`;
    const encode = (read: (attribute: Attribute) => Sql): Sql =>
      this.#dialect.encodeRow(returning.map((attribute) => ({ value: read(attribute), type: attribute.type })));
    if (returning.length === 0) return explainingForeignKeys(this.#record, connection.run(insert)).then(() => []);
    if (returning.every((attribute) => this.#placements.has(attribute))) {
      return explainingForeignKeys(
        this.#record,
        connection.texts(sql`${insert} RETURNING ${encode((attribute) => this.#placed(attribute).value)}`),
      );
    }
    const place = identifier('_gadwall_place');
    const select = (added: Sql): Sql => {
      const source = sourceOver(this.#record, this.#table, { rows: added, carried: [place] });
      return sql`SELECT ${encode(({ column }) => identifier(column))} FROM ${source} AS added ORDER BY ${place}`;
    };
    return explainingForeignKeys(
      this.#record,
      this.#dialect.columns.insertAndSelect(connection, { insert, table: this.#table, count, place, select }),
    );
  }

  /** Never with RETURNING, which DuckDB runs as a delete and an insert. */
  async update(connection: Connection, targets: Targets, assigned: Assigned): Promise<number> {
    const settings = await this.#changing(connection, targets, assigned);
    if (settings.length === 0) return countRows(connection, targets.rows);
    const changes = settings.map(
      ({ attribute, value }) => sql`${this.#column(attribute)} = ${this.#toStored(attribute, sql`${TARGET}.${value}`)}`,
    );
    const update = this.#on(targets, sql`UPDATE ${pathOf(this.#table)} AS ${STORED} SET ${join(changes)} FROM`);
    return explainingForeignKeys(this.#record, connection.count(update), settings);
  }

  async delete(connection: Connection, targets: Targets): Promise<number> {
    const remove = this.#on(targets, sql`DELETE FROM ${pathOf(this.#table)} AS ${STORED} USING`);
    return explainingForeignKeys(this.#record, connection.count(remove));
  }

  preview(targets: Targets, assigned: Assigned, carried: readonly Sql[]): Sql {
    const { columns } = this.#table;
    const values = columns
      .filter(({ expression }) => expression === undefined)
      .map(({ name }) => {
        const change = assigned.find(({ attribute }) => sameName(attribute.column, name));
        const value = change
          ? this.#toStored(change.attribute, sql`${TARGET}.${change.value}`)
          : sql`${STORED}.${identifier(name)}`;
        return sql`${value} AS ${identifier(name)}`;
      });
    const derived = columns.flatMap(({ name, expression }) =>
      expression ? [sql`${trusted(expression)} AS ${identifier(name)}`] : [],
    );
    const changed = sql`SELECT ${join([...values, ...carried.map((column) => sql`${TARGET}.${column}`)])} ${this.#joined(targets)}`;
    return sourceOver(this.#record, this.#table, {
      rows: sql`(SELECT ${join([sql`*`, ...derived])} FROM (${changed}) AS changed)`,
      carried,
    });
  }

  /** Citus lets an UPDATE or a DELETE read other tables freely, and call any function, only in a query that runs first. */
  #on(targets: Targets, start: Sql): Sql {
    const where = sql`WHERE ${this.#matching(targets)}`;
    return this.#record.distributeBy !== undefined || this.#record.referenceTable
      ? sql`WITH ${TARGET} AS MATERIALIZED (SELECT * FROM ${targets.rows} AS found) ${start} ${TARGET} ${where}`
      : sql`${start} ${targets.rows} AS ${TARGET} ${where}`;
  }

  /** DuckDB refuses to set an indexed or list column of a row that a foreign key refers to, even to the value it has. */
  async #changing(connection: Connection, targets: Targets, assigned: Assigned): Promise<Assigned> {
    if (!this.#table.referenced || !this.#dialect.columns.checksRowByRow)
      return this.#staying(connection, targets, assigned);
    const differs = assigned.map(({ attribute, value }) => {
      const next = this.#toStored(attribute, sql`${TARGET}.${value}`);
      return sql`coalesce(bool_or(CAST(${STORED}.${identifier(attribute.column)} AS VARCHAR) IS DISTINCT FROM CAST(${next} AS VARCHAR)), FALSE)`;
    });
    const [row] = await connection.rows<{ differs: boolean[] }>(
      sql`SELECT [${join(differs)}] AS differs ${this.#joined(targets)}`,
    );
    return assigned.filter((_, index) => row?.differs[index]);
  }

  /** Citus refuses to set the column that a table is distributed by, even to the value it has. */
  async #staying(connection: Connection, targets: Targets, assigned: Assigned): Promise<Assigned> {
    const by = assigned.find(({ attribute }) => attribute.name === this.#record.distributeBy);
    if (!by) return assigned;
    const moves = sql`${STORED}.${this.#column(by.attribute)} IS DISTINCT FROM ${TARGET}.${by.value}`;
    const moved = await connection.rows(sql`SELECT 1 ${this.#joined(targets)} WHERE ${moves} LIMIT 1`);
    return moved.length > 0 ? assigned : assigned.filter((one) => one !== by);
  }

  #joined(targets: Targets): Sql {
    return clauses(
      sql`FROM ${pathOf(this.#table)} AS ${STORED} JOIN ${targets.rows} AS ${TARGET}`,
      listed(sql`ON`, [this.#matching(targets)]),
    );
  }

  #matching({ identity }: Targets): Sql {
    const { key } = this.#record;
    const read = (attribute: Attribute): Sql =>
      this.#dialect.columns.read(
        sql`${STORED}.${this.#column(attribute)}`,
        this.#placed(attribute).column,
        attribute.type,
      ).value;
    const own = key.length > 0 ? key.map(read) : [positionOf(this.#table, STORED)];
    return allOf(
      own.flatMap((value, index) =>
        identity.slice(index, index + 1).map((column) => sql`${value} = ${TARGET}.${column}`),
      ),
    );
  }

  #toStored(attribute: Attribute, value: Sql): Sql {
    return this.#dialect.columns.write(value, this.#placed(attribute).column);
  }

  #column(attribute: Attribute): Sql {
    return identifier(this.#placed(attribute).column.name);
  }

  #placed(attribute: Attribute): Placement {
    const placement = this.#placements.get(attribute);
    if (!placement) throw new TypeError(`${attribute.label} is not stored.`);
    return placement;
  }
}

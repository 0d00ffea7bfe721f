import { listInWords, requestError } from '../../schema/errors.js';
import type { Attribute, RecordDefinition } from '../../schema/record.js';
import { type Connection, EngineError } from '../engine.js';
import { allOf, clauses, identifier, join, listed, literal, type Sql, sql, trusted } from '../sql.js';
import type { RecordSource } from '../store.js';
import { findColumn, idOf, pathOf, sameName, type Table } from '../table.js';
import type { Assigned, Insertion, Targets, WritableTable } from '../writable-table.js';
import { convert, toStored } from './conversions.js';
import { duckdbDialect } from './dialect.js';
import { DuckdbKeySupply } from './key-supply.js';
import { type Placement, placeAttributes, sourceOver } from './record-source.js';

const [STORED, TARGET] = [identifier('stored'), identifier('target')];

/** Undefined for what cannot be written: a view, a data file, or a table whose rows cannot be told apart. */
export function writableTable(record: RecordDefinition, table: Table, source: RecordSource): WritableTable | undefined {
  if (table.kind !== 'table' || (record.key.length === 0 && findColumn(table, 'rowid'))) return undefined;
  return new DuckdbTable(record, table, source);
}

class DuckdbTable implements WritableTable {
  readonly id: string;
  readonly attributes: readonly Attribute[];
  readonly identity: readonly string[];
  readonly checksSelfReferences: boolean;
  readonly keys: DuckdbKeySupply;
  readonly #record: RecordDefinition;
  readonly #table: Table;
  readonly #placements: ReadonlyMap<Attribute, Placement>;

  constructor(record: RecordDefinition, table: Table, source: RecordSource) {
    const placements = placeAttributes(record, table);
    this.#record = record;
    this.#table = table;
    this.#placements = new Map(placements.map((placement) => [placement.attribute, placement]));
    this.id = idOf(table);
    this.attributes = placements
      .filter(({ column }) => column.expression === undefined)
      .map(({ attribute }) => attribute);
    this.identity = record.key.length > 0 ? record.key.map(({ column }) => column) : source.storedOrder;
    this.checksSelfReferences = table.foreignKeys.some((key) => sameName(key.table, table.name));
    this.keys = new DuckdbKeySupply(record, { table, source: source.from });
  }

  defaultOf(attribute: Attribute): Sql | undefined {
    if (attribute.default?.kind === 'sql')
      return sql`CAST((${trusted(attribute.default.expression)}\n) AS ${duckdbDialect.typeName(attribute.type)})`;
    const { column } = this.#placed(attribute);
    if (column.default === undefined) return undefined;
    return convert(sql`CAST((${trusted(column.default)}) AS ${trusted(column.type)})`, column.type, attribute.type)
      .value;
  }

  misfit(attribute: Attribute, value: Sql): Sql | undefined {
    const { column, isConverted } = this.#placed(attribute);
    // Text and JSON stand for types that spell a value in their own way, so those do not come back letter for letter.
    if (!isConverted || attribute.type.kind === 'text' || attribute.type.kind === 'json') return undefined;
    const back = convert(sql`TRY_CAST(${value} AS ${trusted(column.type)})`, column.type, attribute.type).value;
    return sql`(${back} IS DISTINCT FROM ${value})`;
  }

  async insert(connection: Connection, { rows, attributes, count, returning }: Insertion): Promise<string[]> {
    const columns = attributes.map(({ column }) => identifier(column));
    const values = attributes.map((attribute) => this.#toStored(attribute, identifier(attribute.column)));
    const insert = sql`INSERT INTO ${pathOf(this.#table)} (${join(columns)}) SELECT ${join(values)} FROM ${rows} AS ${TARGET}`;
    const encode = (read: (attribute: Attribute) => Sql): Sql =>
      duckdbDialect.encodeRow(returning.map((attribute) => ({ value: read(attribute), type: attribute.type })));
    if (returning.length === 0) return this.#explaining(connection.run(insert)).then(() => []);
    if (returning.every((attribute) => this.#placements.has(attribute))) {
      return this.#explaining(
        connection.texts(sql`${insert} RETURNING ${encode((attribute) => this.#placed(attribute).value)}`),
      );
    }
    // RETURNING takes no subquery, which a computed attribute may hold. A transaction's new rows have the highest rowids.
    await this.#explaining(connection.run(insert));
    const place = identifier('_gadwall_place');
    const newest = sql`(SELECT *, rowid AS ${place} FROM ${pathOf(this.#table)} ORDER BY rowid DESC LIMIT ${literal(count)})`;
    const source = sourceOver(this.#record, this.#table, { rows: newest, carried: [place] });
    return connection.texts(sql`SELECT ${encode(({ column }) => identifier(column))} FROM ${source} ORDER BY ${place}`);
  }

  /** Never with RETURNING, which DuckDB runs as a delete and an insert. */
  async update(connection: Connection, targets: Targets, assigned: Assigned): Promise<number> {
    const settings = await this.#changing(connection, targets, assigned);
    if (settings.length === 0)
      return countOf(await connection.rows(sql`SELECT count(*) AS "Count" FROM ${targets.rows}`));
    const changes = settings.map(
      ({ attribute, value }) =>
        sql`${identifier(attribute.column)} = ${this.#toStored(attribute, sql`${TARGET}.${value}`)}`,
    );
    const update = sql`UPDATE ${pathOf(this.#table)} AS ${STORED} SET ${join(changes)} FROM ${targets.rows} AS ${TARGET} WHERE ${this.#matching(targets)}`;
    return countOf(await this.#explaining(connection.rows(update), settings));
  }

  async delete(connection: Connection, targets: Targets): Promise<number> {
    const remove = sql`DELETE FROM ${pathOf(this.#table)} AS ${STORED} USING ${targets.rows} AS ${TARGET} WHERE ${this.#matching(targets)}`;
    return countOf(await this.#explaining(connection.rows(remove)));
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
      rows: sql`(SELECT ${join([sql`*`, ...derived])} FROM (${changed}))`,
      carried,
    });
  }

  /** DuckDB refuses to set an indexed or list column of a row that a foreign key refers to, even to the value it has. */
  async #changing(connection: Connection, targets: Targets, assigned: Assigned): Promise<Assigned> {
    if (!this.#table.referenced) return assigned;
    const differs = assigned.map(({ attribute, value }) => {
      const next = this.#toStored(attribute, sql`${TARGET}.${value}`);
      return sql`coalesce(bool_or(CAST(${STORED}.${identifier(attribute.column)} AS VARCHAR) IS DISTINCT FROM CAST(${next} AS VARCHAR)), FALSE)`;
    });
    const [row] = await connection.rows<{ differs: boolean[] }>(
      sql`SELECT [${join(differs)}] AS differs ${this.#joined(targets)}`,
    );
    return assigned.filter((_, index) => row?.differs[index]);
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
      convert(sql`${STORED}.${identifier(attribute.column)}`, this.#placed(attribute).column.type, attribute.type)
        .value;
    const own = key.length > 0 ? key.map(read) : [sql`${STORED}.rowid`];
    return allOf(
      own.flatMap((value, index) =>
        identity.slice(index, index + 1).map((column) => sql`${value} = ${TARGET}.${column}`),
      ),
    );
  }

  #toStored(attribute: Attribute, value: Sql): Sql {
    return toStored(value, this.#placed(attribute).column.type);
  }

  #placed(attribute: Attribute): Placement {
    const placement = this.#placements.get(attribute);
    if (!placement) throw new TypeError(`${attribute.label} is not stored.`);
    return placement;
  }

  /** The gateway has checked all the relations that it knows, so a foreign key that still objects needs explaining. */
  async #explaining<Result>(running: Promise<Result>, settings?: Assigned): Promise<Result> {
    try {
      return await running;
    } catch (error) {
      if (!(error instanceof EngineError && /foreign key/i.test(error.message))) throw error;
      throw requestError('constraint-violation', explainForeignKey(this.#record, { error, settings }));
    }
  }
}

function explainForeignKey(
  { name }: RecordDefinition,
  { error, settings }: { error: EngineError; settings?: Assigned },
): string {
  const key = /key "(.*?)" (?:is still|does not)/s.exec(error.message)?.[1] ?? 'a key';
  const remedy = 'Or keep the data in tables without foreign keys, where Gadwall checks the relations itself.';
  if (!/still referenced/.test(error.message)) {
    return `A foreign key in the database refuses this ${name} row: it finds no row with ${key}. DuckDB needs that row to exist first, so a row cannot start out referring to itself. Insert it, then update it. ${remedy}`;
  }
  if (settings) {
    const labels = listInWords(settings.map(({ attribute }) => attribute.label));
    return `${labels} cannot be set while a foreign key in the database refers to the row (${key}). DuckDB cannot change a key, unique, indexed or list column of such a row. Remove the references in an earlier request. ${remedy}`;
  }
  return `This ${name} row cannot be deleted, as a foreign key in the database refers to it (${key}). DuckDB counts even references that the same transaction has removed, so remove them in an earlier request. ${remedy}`;
}

function countOf([row]: readonly { readonly Count?: bigint }[]): number {
  return Number(row?.Count ?? 0);
}

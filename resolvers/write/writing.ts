import type { AttributeType } from '../../schema/attribute-type.js';
import { requestError } from '../../schema/errors.js';
import type { Attribute, RecordDefinition } from '../../schema/record.js';
import type { SqlValue } from '../../schema/values/parse.js';
import { type Claim, findBreach } from '../../store/claims.js';
import type { Connection } from '../../store/engine.js';
import { bind, identifier, type Sql, sql } from '../../store/sql.js';
import type { Store } from '../../store/store.js';
import type { WritableTable } from '../../store/writable-table.js';
import type { Transaction } from '../../store/write-queue.js';
import { Compilation, targetOf } from '../compile/compilation.js';
import type { Row } from '../execute/statements.js';
import type { Variables } from '../plan/input.js';

/** What a write did. `rows` are those it was asked to give back, with the cells of the attributes it was asked for. */
export interface Written {
  readonly count: number;
  readonly rows: readonly Row[];
}

/** The attributes to give back of each written row. Undefined if no rows are wanted. */
export type Returning = readonly Attribute[] | undefined;

/** What the steps of a write share. */
export class Writing {
  readonly store: Store;
  readonly connection: Connection;
  readonly compilation: Compilation;
  /** No more rows than this are given back. */
  readonly mostRows: number;
  readonly #transaction: Transaction;

  constructor(
    store: Store,
    transaction: Transaction,
    { variables, mostRows }: { variables: Variables; mostRows: number },
  ) {
    this.store = store;
    this.connection = transaction.connection;
    this.compilation = new Compilation(targetOf(store), variables);
    this.mostRows = mostRows;
    this.#transaction = transaction;
  }

  tableOf(record: RecordDefinition): WritableTable {
    const table = this.store.tableOf(record);
    if (table) return table;
    throw requestError(
      'not-supported',
      `${record.name} is read-only: it is a view or a data file, or the database was opened so.`,
    );
  }

  /** Every change to a table goes through here, so that the queue knows of it. `work` gives the number of rows. */
  async change(table: WritableTable, work: () => Promise<number>): Promise<number> {
    this.#transaction.touch(table);
    const count = await work();
    if (count > 0) this.#transaction.changed.add(table.id);
    return count;
  }

  async check(claims: readonly Claim[]): Promise<void> {
    const breach = await findBreach(this.connection, claims);
    if (breach) throw requestError('constraint-violation', breach.message);
  }

  async select(statement: Sql): Promise<Row[]> {
    return parseRows(await this.connection.texts(statement));
  }

  /** One encoded row of attributes, from a table that has each under its `column`. */
  encode(table: Sql, attributes: readonly Attribute[]): Sql {
    return this.compilation.dialect.encodeRow(
      attributes.map(({ column, type }) => ({ value: sql`${table}.${identifier(column)}`, type })),
    );
  }

  value(type: AttributeType, value: SqlValue): Sql {
    return sql`CAST(${bind(value)} AS ${this.compilation.dialect.typeName(type)})`;
  }
}

export function parseRows(texts: readonly string[]): Row[] {
  return texts.map((text) => JSON.parse(text));
}

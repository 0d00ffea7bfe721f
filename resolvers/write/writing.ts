import type { AttributeType } from '../../schema/attribute-type.js';
import { requestError } from '../../schema/errors.js';
import type { Attribute, RecordDefinition } from '../../schema/record.js';
import type { SqlValue } from '../../schema/values/parse.js';
import type { Connection } from '../../store/engine.js';
import { bind, identifier, type Sql, sql } from '../../store/sql.js';
import type { Store } from '../../store/store.js';
import { type Claim, findBreach } from '../../store/tables/claims.js';
import { traced } from '../../store/traced-connection.js';
import type { WritableTable } from '../../store/writable-table.js';
import type { Transaction } from '../../store/write-queue.js';
import { Compilation, targetOf } from '../compile/compilation.js';
import { tooManyObjects } from '../execute/failures.js';
import type { Row } from '../execute/statements.js';
import type { ResolverOptions, RunOptions } from '../options.js';
import type { Variables } from '../plan/input.js';
import type { Guard } from '../plan/write.js';
import type { Unchecked } from './permissions.js';

/** What a write did. `rows` are those it was asked to give back, with the cells of the attributes it was asked for. */
export interface Written {
  readonly count: number;
  readonly rows: readonly Row[];
}

/** The attributes to give back of each written row. Undefined if no rows are wanted. */
export type Returning = readonly Attribute[] | undefined;

interface WritingOptions extends Pick<ResolverOptions, 'limits'>, Pick<RunOptions, 'trace'> {
  readonly variables: Variables;
  readonly guard: Guard;
}

/** What the steps of a write share. */
export class Writing {
  readonly store: Store;
  readonly connection: Connection;
  readonly compilation: Compilation;
  /** No more rows than this are given back. */
  readonly mostRows: number;
  readonly guard: Guard;
  /** Inserted rows that have yet to pass the role's check. */
  readonly unchecked: Unchecked[] = [];
  readonly #transaction: Transaction;

  constructor(store: Store, transaction: Transaction, { variables, guard, limits, trace }: WritingOptions) {
    this.store = store;
    this.connection = traced(transaction.connection, trace);
    this.compilation = new Compilation(
      targetOf(store, { visible: guard.visible, mostTables: limits.tables }),
      variables,
    );
    this.guard = guard;
    this.mostRows = limits.objects + 1;
    this.#transaction = transaction;
  }

  /** Refuses rows that may have been cut off at `mostRows`. */
  refuseTooMany(rows: readonly Row[]): void {
    if (rows.length >= this.mostRows) throw tooManyObjects(this.mostRows - 1);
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
    await table.prepare?.(this.connection);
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

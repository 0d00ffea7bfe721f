import type { InputObject } from '../../resolvers/plan/input.js';
import type { Schema } from '../../schema/define-schema.js';
import { GadwallError, showValue } from '../../schema/errors.js';
import type { Filter } from '../../schema/filter.js';
import { checkOptions } from '../../schema/options.js';
import type { AttributeNameOf, KeyOf, RecordDefinition, Row } from '../../schema/record.js';
import { addRecords } from '../amend.js';
import { type ExtractOptions, extract } from '../cutting/extract.js';
import type { Database, Host } from '../database.js';
import { attempt, checked, forProgram, planningOn } from '../owner.js';
import type { AnyName } from './any-name.js';
import { Column } from './column.js';
import { planDistinct, planIndexed } from './columns.js';
import { checkForm, type Form, inForm } from './forms.js';
import { Frame } from './frame.js';
import { loadRecords, loadRelated, streamRecords } from './load.js';
import { type Merge, planMerge } from './merge.js';
import { Merged } from './merged.js';
import { originOf, remember } from './origins.js';
import { findRelation, type Path, planPath, type Step, type Tip } from './path.js';
import { setRecords } from './set-records.js';
import { loadAggregates, loadGroups } from './summaries.js';
import { loadTable } from './table.js';
import type * as Types from './types.js';
import { planUnion } from './union.js';
import type { Values } from './values.js';
import { deleteRecords, insertRecords, updateRecords, upsertRecords } from './writes.js';

type Reading<S extends Schema, R extends RecordDefinition, Wanted> = Types.Page & {
  readonly with?: Wanted & Types.OnlyKnown<S, R, Wanted>;
  readonly orderBy?: Types.OrderBy<S, R>;
};

const READING = { with: 'an object', orderBy: 'anything', limit: 'anything', offset: 'anything' } as const;

/**
 * Some rows of a record, each with an index. A selection is lazy and immutable, and `JSON.stringify` gives what
 * `select` takes back. Its type follows the record at the tip of its path.
 *
 * @example
 * const rock = db.select(Track).where({ Genre: { Name: { _eq: 'Rock' } } });
 * await rock.rel('Album').reindex().load({ with: { Artist: true }, orderBy: { Title: 'asc' }, limit: 20 });
 */
export class Selection<
  in out S extends Schema = Schema,
  in out R extends RecordDefinition = RecordDefinition,
  in out Picked extends string = AttributeNameOf<R>,
  in out Index = Types.IndexOf<R>,
> {
  readonly #host: Host;
  readonly #path: Path;
  /** A record that the database does not have yet. The first insert makes its table. */
  readonly #unborn: RecordDefinition | undefined;

  /** @internal */
  constructor(host: Host, path: Path, definition?: RecordDefinition) {
    this.#host = host;
    this.#path = path;
    this.#unborn = host.store.schema.records.some(({ name }) => name === path.record) ? undefined : definition;
    if (!this.#unborn) this.#tip();
    remember(this, { host, merge: this.#merge([]) });
  }

  /** Keeps the rows that pass a filter, which is written as in GraphQL. */
  where(filter: Filter<S, R>): Selection<S, R, Picked, Index> {
    return this.#then({ kind: 'where', filter: structuredClone(filter) });
  }

  /** Steps along a relation. Rows without a match drop out. A to-many step adds the target's key to the index. */
  rel<Name extends Types.RelationNameOf<S, R>>(
    name: Name,
  ): Selection<
    S,
    Types.TargetOf<S, R, Name>,
    AttributeNameOf<Types.TargetOf<S, R, Name>>,
    Types.IndexAfter<S, R, Name, Index>
  >;
  rel(name: AnyName | undefined): Selection;
  rel(name: string | undefined): unknown {
    return this.#then({ kind: 'rel', name: String(name) });
  }

  /** One attribute, as index and value. */
  attr<Name extends Picked>(name: Name): Column<Index, Row<R>[Name & keyof Row<R>], Types.InputAt<R, Name>>;
  attr(name: AnyName | undefined): Column<Index>;
  attr(name: string | undefined): unknown {
    return new Column(this.#host, this.#after({ kind: 'pick', names: [String(name)] }));
  }

  /** Keeps some attributes, in the order given. */
  pick<const Names extends Picked>(...names: readonly (Names | readonly Names[])[]): Selection<S, R, Names, Index>;
  pick(...names: readonly (Picked | AnyName | undefined)[]): Selection;
  pick(...names: readonly unknown[]): unknown {
    return this.#then({ kind: 'pick', names: names.flat().map(String) });
  }

  /** Narrows to a value of the index, a list of them, or `{ from, to }` with both ends included. */
  at(index: Types.At<Index>): Selection<S, R, Picked, Index> {
    return this.#then({ kind: 'at', index: structuredClone(index) });
  }

  /** One row for each distinct record, indexed by its own key. */
  reindex(): Selection<S, R, Picked> {
    return this.#then({ kind: 'reindex' });
  }

  /** The distinct rows of both. With the same record and attributes, that is a selection again. */
  union<OtherIndex>(other: Selection<S, R, Picked, OtherIndex>): Selection<S, R, Picked>;
  union<Other extends RecordDefinition, Names extends string, OtherIndex>(
    other: Selection<S, Other, Names, OtherIndex>,
  ): Frame<Types.United<Types.Loaded<S, R, Picked>, Types.Loaded<S, Other, Names>>>;
  union(other: unknown): unknown {
    const origin = other instanceof Selection ? originOf(other) : undefined;
    if (origin?.host !== this.#host)
      throw new GadwallError('union takes a selection of the same database. Extend one database with the other first.');
    const { path } = origin.merge;
    const [own, theirs] = [this.#tip(), this.#tip(path)];
    const isAlike =
      own.attributes.length === theirs.attributes.length &&
      own.attributes.every((one) => theirs.attributes.includes(one));
    const isWhole = own.record.key.every((one) => own.attributes.includes(one));
    if (isAlike && isWhole) return this.#then({ kind: 'union', other: path });
    return new Frame(this.#host, (store) => planUnion(store, [this.#path, path]));
  }

  /** Left-joins relations, such as `'Album.Artist'`, into one wide table whose columns are grouped by record. */
  merge<const Written extends string>(
    relations: readonly (Written extends Types.RelationPath<S, R, Written>
      ? Written
      : Types.RelationPath<S, R, Written>)[],
    options: { readonly naming?: Merge['naming'] } = {},
  ): Merged {
    checkOptions('merge', options, { naming: 'text' });
    const { naming = 'source' } = options;
    if (naming !== 'source' && naming !== 'path')
      throw new GadwallError(`naming takes 'source' or 'path', but got ${showValue(naming)}.`);
    return new Merged(this.#host, { ...this.#merge([relations].flat().map(String)), naming });
  }

  /** The records, in the order of `orderBy` and then of the index. */
  load<const Wanted extends Types.With<S, R> = Record<never, never>, As extends Form = 'records'>(
    options?: Reading<S, R, Wanted> & { readonly as?: As },
  ): Promise<Types.InForm<Types.Loaded<S, R, Picked, Wanted>, As>>;
  load(options: InputObject = {}): Promise<unknown> {
    return attempt(async () => {
      checkOptions('load', options, { ...READING, as: 'anything' });
      const form = checkForm(options.as);
      const columns = this.#tip().attributes.map((attribute) => ({ ...attribute, attribute }));
      const relations = Object.keys(options.with ?? {});
      return inForm(await loadRecords(this.#host, this.#path, options), form, { columns, relations });
    });
  }

  /** Like `load`, in constant memory. */
  stream<const Wanted extends Types.With<S, R> = Record<never, never>>(
    options?: Reading<S, R, Wanted>,
  ): AsyncGenerator<Types.Loaded<S, R, Picked, Wanted>>;
  async *stream(options: InputObject = {}): AsyncGenerator<unknown> {
    try {
      checkOptions('stream', options, READING);
      yield* streamRecords(this.#host, this.#path, options);
    } catch (error) {
      throw forProgram(error);
    }
  }

  [Symbol.asyncIterator](): AsyncIterator<Types.Loaded<S, R, Picked>>;
  [Symbol.asyncIterator](): AsyncIterator<unknown> {
    return this.stream();
  }

  /** The record at an index, or without one, the only record. Undefined if there is none. */
  get<const Wanted extends Types.With<S, R> = Record<never, never>>(
    index?: Index extends bigint ? bigint | number : Index,
    options?: Pick<Reading<S, R, Wanted>, 'with'>,
  ): Promise<Types.Loaded<S, R, Picked, Wanted> | undefined>;
  get(...given: readonly [unknown?, InputObject?]): Promise<unknown> {
    return attempt(async () => {
      const [index, options = {}] = given;
      checkOptions('get', options, { with: 'an object' });
      const path =
        given.length === 0 ? this.#path : this.#after({ kind: 'at', index: [index].map((one) => [one].flat()) });
      const [record, other] = await loadRecords(this.#host, path, { ...options, limit: 2 });
      if (other) throw new GadwallError('get found several rows. Give a whole index, or use load.');
      return record;
    });
  }

  /** What a relation leads to from a record that was loaded without it. */
  fetch<Name extends Types.RelationNameOf<S, R>>(
    record: Partial<Row<R>>,
    relation: Name,
  ): Promise<Types.Fetched<S, R, Name>>;
  fetch(record: Values, name: string): Promise<unknown> {
    return attempt(() => loadRelated(this.#host, findRelation(this.#host.store, this.#tip().record, name), record));
  }

  /** The index of each row. */
  ids(options?: Pick<Reading<S, R, unknown>, 'orderBy' | 'limit' | 'offset'>): Promise<Index[]>;
  ids(options: InputObject = {}): Promise<unknown[]> {
    return attempt(async () => {
      checkOptions('ids', options, { orderBy: 'anything', limit: 'anything', offset: 'anything' });
      const table = planIndexed(this.#host.store, this.#path, { withValue: false, options });
      return (await loadTable(this.#host, table)).map((row) => table.assemble?.(row).index);
    });
  }

  count(): Promise<number> {
    return attempt(async () => Number((await loadAggregates(this.#host, this.#path, { count: true })).count));
  }

  /** Each combination of the attributes' values once, in order. */
  distinct(): Promise<Types.Loaded<S, R, Picked>[]>;
  distinct(): Promise<unknown> {
    return attempt(() => loadTable(this.#host, planDistinct(this.#host.store, this.#path)));
  }

  /** @example await invoices.aggregate({ count: true, sum: ['Total'] }) */
  aggregate<const Wanted extends Types.Aggregates<R>>(functions: Wanted): Promise<Types.Aggregated<R, Wanted>>;
  aggregate(functions: unknown): Promise<unknown> {
    return attempt(() => loadAggregates(this.#host, this.#path, functions));
  }

  /** Aggregates for each group. `by`, `having` and `orderBy` are written as in GraphQL. */
  groups<const By extends Types.GroupBy<S, R>, const Wanted extends Types.Aggregates<R> = { count: true }>(
    options: Types.Page & {
      readonly by: By;
      readonly aggregate?: Wanted;
      readonly having?: object;
      readonly orderBy?: object;
      readonly timezone?: string;
    },
  ): Promise<{ key: Types.GroupKey<S, R, By>; aggregate: Types.Aggregated<R, Wanted> }[]>;
  groups(options: object): Promise<unknown> {
    return attempt(() => loadGroups(this.#host, this.#path, { ...options }));
  }

  /** Resolves to the new records, with their defaults and generated keys. Like every write, it is all or nothing. */
  insert(rows: Types.Rows<Types.NewRow<R>>): Promise<Types.Loaded<S, R, Picked>[]>;
  insert(rows: unknown): Promise<unknown> {
    return attempt(async () => {
      if (this.#unborn) await addRecords(this.#host, { records: [this.#unborn] });
      return insertRecords(this.#host, this.#path, rows);
    });
  }

  /** Inserts rows, or updates the attributes that they give in the rows with their key, or with the unique `on`. */
  upsert(
    rows: Types.Rows<Types.NewRow<R>>,
    options: { readonly on?: readonly AttributeNameOf<R>[] } = {},
  ): Promise<number> {
    return attempt(() => {
      checkOptions('upsert', options, { on: 'names' });
      return upsertRecords(this.#host, this.#path, { rows, on: options.on });
    });
  }

  /** Sets attributes in every row, and adds what `_inc` has. Resolves to the number of records. */
  update(changes: Types.Changes<R> & { readonly _inc?: Types.Changes<R> }): Promise<number> {
    return attempt(() => updateRecords(this.#host, this.#path, changes));
  }

  /** Resolves to the number of records, without those that delete rules took along. */
  delete(): Promise<number> {
    return attempt(() => deleteRecords(this.#host, this.#path));
  }

  /** Replaces the records with these. After `at`, they need not repeat their keys. */
  set(rows: Types.NewRow<R, KeyOf<R>> | Types.Rows<Types.NewRow<R, KeyOf<R>>>): Promise<number> {
    return attempt(() => setRecords(this.#host, this.#path, rows));
  }

  /** A new database with these rows and their related rows. */
  extract(options: ExtractOptions = {}): Promise<Database<S>> {
    return attempt(async () => this.#host.derive<S>(await extract(this.#host.store, this.#merge([]), options)));
  }

  /** Writes the rows to an `.xlsx`, `.csv`, `.parquet` or `.jsonl` file. */
  save(path: string, options: { readonly force?: boolean } = {}): Promise<void> {
    const flat = { sep: '.', prefix: 'on_conflict' } as const;
    return attempt(() => new Frame(this.#host, (store) => planMerge(store, this.#merge([]), flat)).save(path, options));
  }

  toJSON(): Path {
    return JSON.parse(
      JSON.stringify(this.#path, (_name, value: unknown) => (typeof value === 'bigint' ? String(value) : value)),
    );
  }

  #after(step: Step): Path {
    return { ...this.#path, steps: [...this.#path.steps, step] };
  }

  #then<Next extends RecordDefinition, Names extends string, NextIndex>(
    step: Step,
  ): Selection<S, Next, Names, NextIndex> {
    return new Selection(this.#host, this.#after(step));
  }

  #tip(path = this.#path): Tip {
    return checked(() => planPath(planningOn(this.#host.store), path));
  }

  #merge(relations: readonly string[]): Merge {
    return { path: this.#path, relations, naming: 'source' };
  }
}

import type { Cell } from '../../schema/values/format.js';
import type { SqlValue } from '../../schema/values/parse.js';
import { fill, type Statement } from '../../store/sql.js';
import type { Target } from '../compile/compilation.js';
import { type CompiledQuery, compileQuery } from '../compile/query.js';
import type { Load, Query, Shape } from '../plan/plan.js';

export type Row = readonly Cell[];

/** What tells apart the callers and the parent rows that one statement answers. No part of it is null. */
export type Key = readonly string[];

const ROWS_PARSED_AT_ONCE = 64;

type Variant = 'oneKey' | 'manyKeys' | 'longPage';

/** The SQL of a plan's queries, written once and kept with it. */
export class Statements {
  /** The parameters that appear in the SQL itself, not in keys. Requests can share a batch only if they agree on them. */
  readonly shared: readonly number[];
  /** The length of the SQL, as a measure of the memory that keeping the plan takes. */
  readonly size: number;
  /** The tables that they read, as commits name them. Undefined if that may be any. */
  readonly tables: ReadonlySet<string> | undefined;
  readonly #target: Target;
  readonly #mostRows: number;
  readonly #compiled: Readonly<Record<Variant, Map<Query, CompiledQuery>>> = {
    oneKey: new Map(),
    manyKeys: new Map(),
    longPage: new Map(),
  };

  constructor(shape: Shape, { target, mostRows }: { target: Target; mostRows: number }) {
    this.#target = target;
    this.#mostRows = mostRows;
    const compiled = queriesIn(shape).map((query) => this.#compile(query, 'oneKey'));
    const holes = compiled.flatMap(({ holes }) => [...holes.values()]);
    this.shared = [...new Set(holes.filter(({ kind }) => kind === 'parameter').map(({ index }) => index))];
    const tables = compiled.flatMap(({ sources }) => [...sources].flatMap(({ reads }) => reads));
    this.tables = tables.every((table) => table !== undefined) ? new Set(tables) : undefined;
    this.size = compiled.reduce((total, { template }) => total + template.text.length, 0);
  }

  get count(): number {
    return this.#compiled.oneKey.size;
  }

  /** What one caller adds to each of its keys. */
  keyPartsOf(query: Query, values: readonly SqlValue[]): Key {
    return this.#compile(query, 'oneKey').keyParts.map(({ index }) => String(values[index]));
  }

  statementFor(query: Query, { keys, values }: { keys: readonly Key[]; values: readonly SqlValue[] }): Statement {
    const manyKeys = keys.length > 1;
    const { template, holes } = this.#compile(
      query,
      manyKeys ? 'manyKeys' : this.#isLongPage(query, values) ? 'longPage' : 'oneKey',
    );
    return fill(template, (id) => {
      const hole = holes.get(id);
      if (hole?.kind !== 'key') return (hole && values[hole.index]) ?? null;
      const column = keys.map((key) => key[hole.index] ?? null);
      return manyKeys ? column : (column[0] ?? null);
    });
  }

  #isLongPage({ kind, rows: { record, page } }: Query, values: readonly SqlValue[]): boolean {
    const [limit = 0, offset = 0] = [page.limit, page.offset].map((count) => count && Number(values[count.index]));
    return kind === 'rows' && record.key.length > 0 && limit > 0 && limit + offset >= this.#target.dialect.longPage;
  }

  #compile(query: Query, variant: Variant): CompiledQuery {
    const cache = this.#compiled[variant];
    const options = { manyKeys: variant === 'manyKeys', keysFirst: variant === 'longPage', mostRows: this.#mostRows };
    const compiled = cache.get(query) ?? compileQuery(this.#target, query, options);
    cache.set(query, compiled);
    return compiled;
  }
}

/** Sorts the result of a statement into one list of rows for each of its keys. */
export function rowsByKey(texts: readonly string[], keyCount: number): Row[][] {
  const lists: Row[][] = Array.from({ length: keyCount }, () => []);
  for (let start = 0; start < texts.length; start += ROWS_PARSED_AT_ONCE) {
    const rows: Cell[][] = JSON.parse(`[${texts.slice(start, start + ROWS_PARSED_AT_ONCE).join()}]`);
    for (const row of rows) lists[Number(row.pop()) - 1]?.push(row);
  }
  return lists;
}

function queriesIn(shape: Shape | Load): Query[] {
  switch (shape.kind) {
    case 'load':
      return [shape.query, ...queriesIn(shape.body)];
    case 'object':
      return shape.fields.flatMap(([, field]) => queriesIn(field));
    case 'each':
    case 'first':
    case 'last':
      return queriesIn(shape.item);
    default:
      return [];
  }
}

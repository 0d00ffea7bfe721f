import type { Json } from '../../schema/values/json.js';
import type { SqlValue } from '../../schema/values/parse.js';
import type { Load } from '../plan/plan.js';
import type { Builder, DeferredField, Loaded, ResponseObject, Site } from './builders.js';
import type { Loaders } from './loaders.js';
import type { Key, Row } from './statements.js';
import { bytesOfShape, type Tally } from './tally.js';

const NO_ROWS: readonly Row[] = [];

/** What an answer starts from. A query starts from nothing, and a mutation from what it wrote. */
export interface Start {
  readonly row?: Row;
  readonly rows?: readonly Row[];
}

interface Gap {
  readonly object: ResponseObject;
  readonly row: Row;
}

/**
 * Makes one caller's answer, a level at a time. All the callers of a batch reach a level in the same tick, so the
 * loaders turn each level into one statement.
 */
export class Answer implements Site {
  readonly values: readonly SqlValue[];
  readonly tally: Tally;
  readonly #loaders: Loaders;
  #gaps = new Map<DeferredField, Gap[]>();

  constructor({ values, loaders, tally }: { values: readonly SqlValue[]; loaders: Loaders; tally: Tally }) {
    this.values = values;
    this.tally = tally;
    this.#loaders = loaders;
  }

  async build(root: Builder, { row = [], rows = NO_ROWS }: Start): Promise<Json> {
    const data = root(row, { rows, more: false }, this);
    await this.#fillGaps();
    this.tally.keep();
    return data;
  }

  defer(field: DeferredField, object: ResponseObject, row: Row): void {
    const gaps = this.#gaps.get(field);
    if (gaps) gaps.push({ object, row });
    else this.#gaps.set(field, [{ object, row }]);
  }

  /** Fills the gaps that were left since it was last called. */
  #fillGaps(): Promise<unknown> | undefined {
    const fields = this.#gaps;
    if (fields.size === 0) return undefined;
    this.#gaps = new Map();
    return Promise.all([...fields].map(([field, gaps]) => this.#fill(field, gaps)));
  }

  async #fill({ responseName, load, build }: DeferredField, gaps: readonly Gap[]): Promise<void> {
    const own = this.#loaders.keyPartsOf(load.query, this.values);

    const keys = gaps.map(({ row }) => keyOf(load, row, own));
    const results = await this.#loaders.load(load.query, keys);
    // Each row that a list shows is an object, so an answer that is too large is known before this level is made.
    if (load.body.kind === 'each') {
      const coming = results.reduce((total, rows) => total + rows.length, 0);
      this.tally.expect(coming, coming * bytesOfShape(load.body.item));
    }
    gaps.forEach(({ object, row }, index) => {
      object[responseName] = build(row, this.#trim(load, results[index] ?? NO_ROWS), this);
    });
    await this.#fillGaps();
  }

  #trim({ query, overfetches, backwards }: Load, rows: readonly Row[]): Loaded {
    const { limit } = query.rows.page;
    const more = overfetches === true && limit !== undefined && rows.length === Number(this.values[limit.index]);
    const page = more ? rows.slice(0, -1) : rows;
    return { rows: backwards ? page.toReversed() : page, more };
  }
}

/** Undefined if the parent's side of the relation is null, which matches nothing. */
function keyOf({ parentKey }: Load, row: Row, own: Key): Key | undefined {
  const key: string[] = [];
  for (const index of parentKey) {
    if (row[index] === null) return undefined;
    key.push(String(row[index]));
  }
  return own.length === 0 ? key : key.concat(own);
}

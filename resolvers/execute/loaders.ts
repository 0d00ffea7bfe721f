import DataLoader from 'dataloader';
import type { SqlValue } from '../../schema/values/parse.js';
import type { Connection } from '../../store/engine.js';
import type { Query } from '../plan/plan.js';
import { type Key, type Row, rowsByKey, type Statements } from './statements.js';

/** A statement gave more rows than any one answer may hold. */
export class TooManyRows extends Error {}

interface Batch {
  readonly connection: Connection;
  readonly statements: Statements;
  /** The values of any one caller. All agree on those that the SQL uses. */
  readonly values: readonly SqlValue[];
  readonly mostRows: number;
}

/** One DataLoader for each query of a plan. They last for one batch, and so does what they cache. */
export class Loaders {
  readonly #batch: Batch;
  readonly #loaders = new Map<Query, DataLoader<Key, readonly Row[], string>>();

  constructor(batch: Batch) {
    this.#batch = batch;
  }

  keyPartsOf(query: Query, values: readonly SqlValue[]): Key {
    return this.#batch.statements.keyPartsOf(query, values);
  }

  /** The rows of each key. Where there is no key, there are none. */
  async load(query: Query, keys: readonly (Key | undefined)[]): Promise<(readonly Row[])[]> {
    let loader = this.#loaders.get(query);
    if (!loader) {
      loader = new DataLoader((batch) => this.#fetch(query, batch), { cacheKeyFn: identify });
      this.#loaders.set(query, loader);
    }
    // Many parents may have one key, and a promise for each parent would cost more than the statement.
    const loading: Promise<readonly Row[]>[] = [];
    const seen = new Map<string, number>();
    const places = keys.map((key) => {
      if (!key) return -1;
      const place = seen.get(identify(key)) ?? loading.push(loader.load(key)) - 1;
      seen.set(identify(key), place);
      return place;
    });
    const loaded = await Promise.all(loading);
    return places.map((place) => loaded[place] ?? []);
  }

  async #fetch(query: Query, keys: readonly Key[]): Promise<Row[][]> {
    const { connection, statements, values, mostRows } = this.#batch;
    const texts = await connection.texts(statements.statementFor(query, { keys, values }));
    if (texts.length >= mostRows) throw new TooManyRows();
    return rowsByKey(texts, keys.length);
  }
}

function identify(key: Key): string {
  return key.length === 1 ? String(key[0]) : JSON.stringify(key);
}

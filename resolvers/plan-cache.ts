import type { OperationDefinitionNode } from 'graphql';
import { LRUCache } from 'lru-cache';
import type { InputObject } from './plan/input.js';

const PLANS_KEPT = 1000;
const CHARACTERS_KEPT = 10_000_000;

export interface Cacheable {
  /** False if it was made for the very values of one request. */
  readonly reusable: boolean;
  /** The length of its SQL, as a measure of its memory. */
  readonly size: number;
}

/** Keeps what was made of an operation, for the next request that has variables of the same shape. */
export class PlanCache<Entry extends Cacheable> {
  readonly #ids = new WeakMap<OperationDefinitionNode, number>();
  #seen = 0;
  readonly #entries = new LRUCache<string, Entry>({
    max: PLANS_KEPT,
    maxSize: CHARACTERS_KEPT,
    sizeCalculation: ({ size }, key) => key.length + size,
  });

  get(node: OperationDefinitionNode, variableShapes: InputObject, make: () => Entry): Entry {
    // Servers cache parsed documents by their text, so a repeated operation is the same node.
    const id = this.#ids.get(node) ?? this.#seen++;
    this.#ids.set(node, id);
    const key = `${id}${JSON.stringify(variableShapes)}`;
    const kept = this.#entries.get(key);
    if (kept) return kept;
    const entry = make();
    if (entry.reusable) this.#entries.set(key, entry);
    return entry;
  }
}

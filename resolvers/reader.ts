import type { OperationDefinitionNode } from 'graphql';
import { LRUCache } from 'lru-cache';
import { isJsonObject, type JsonObject } from '../schema/values/json.js';
import type { Store } from '../store/store.js';
import { Batches } from './execute/batches.js';
import { Program } from './execute/program.js';
import { shapeVariables } from './selections/arguments.js';
import { type Operation, planOperation } from './selections/operation.js';

export interface ReadOptions {
  readonly stringifyNumbers: boolean;
  readonly limits: { readonly objects: number; readonly timeoutMs: number };
}

/** A query that has been planned and whose variables have been checked. */
export interface Read {
  /** Whether `run` answers every field, so that its result is the response's data as it stands. */
  readonly complete: boolean;
  /** The generated fields, finished and keyed by response name. */
  run(signal?: AbortSignal): Promise<JsonObject>;
}

interface Prepared {
  readonly program: Program;
  readonly complete: boolean;
}

const PLANS_KEPT = 1000;
const CHARACTERS_KEPT = 10_000_000;

/** Answers the queries of one GraphQL schema: plans each shape of request once, and runs equal plans in batches. */
export class Reader {
  readonly #store: Store;
  readonly #options: ReadOptions;
  readonly #batches: Batches;
  readonly #operationIds = new WeakMap<OperationDefinitionNode, number>();
  #operationsSeen = 0;
  readonly #prepared = new LRUCache<string, Prepared>({
    max: PLANS_KEPT,
    maxSize: CHARACTERS_KEPT,
    sizeCalculation: ({ program }, key) => key.length + program.statements.size,
  });

  constructor(store: Store, options: ReadOptions) {
    this.#store = store;
    this.#options = options;
    this.#batches = new Batches(store, options.limits);
  }

  /** Throws a request error if the query or its variables are at fault. No SQL runs until `run`. */
  prepare(operation: Operation): Read {
    const { program, complete } = this.#programFor(operation);
    const values = program.bind(operation.variables);
    return {
      complete,
      run: async (signal) => {
        // Introspection must not wait for a connection.
        if (program.statements.count === 0 && !complete) return {};
        const data = await this.#batches.run(program, values, signal);
        return isJsonObject(data) ? data : {};
      },
    };
  }

  #programFor(operation: Operation): Prepared {
    const shapes = shapeVariables(operation.schema, operation.node, operation);
    const key = `${this.#idOf(operation.node)}${JSON.stringify(shapes)}`;
    const kept = this.#prepared.get(key);
    if (kept) return kept;

    const { schema, engine, sourceOf } = this.#store;
    const plan = planOperation(schema, operation, shapes);
    const { stringifyNumbers, limits } = this.#options;
    const target = { dialect: engine.dialect, sourceOf };
    const prepared = {
      program: new Program(plan, { target, stringifyNumbers, mostObjects: limits.objects }),
      complete: plan.complete,
    };
    if (plan.reusable) this.#prepared.set(key, prepared);
    return prepared;
  }

  /** Servers cache parsed documents by their text, so a repeated operation is the same node. */
  #idOf(node: OperationDefinitionNode): number {
    const id = this.#operationIds.get(node) ?? this.#operationsSeen++;
    this.#operationIds.set(node, id);
    return id;
  }
}

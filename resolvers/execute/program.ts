import type { FormatOptions } from '../../schema/values/format.js';
import type { Json } from '../../schema/values/json.js';
import type { SqlValue } from '../../schema/values/parse.js';
import { type Connection, EngineError } from '../../store/engine.js';
import type { Target } from '../compile/compilation.js';
import type { Variables } from '../plan/input.js';
import type { Plan } from '../plan/plan.js';
import { Answer } from './answer.js';
import { type Builder, builderOf } from './builders.js';
import { explainFailure, tooManyObjects } from './failures.js';
import { Loaders, TooManyRows } from './loaders.js';
import { Statements } from './statements.js';

export interface ProgramOptions extends FormatOptions {
  readonly target: Target;
  /** The most objects in one answer. */
  readonly mostObjects: number;
}

/** The values of a plan's parameters in one request. */
export type Values = readonly SqlValue[];

export type Outcome =
  | { readonly ok: true; readonly data: Json }
  | {
      readonly ok: false;
      readonly error: unknown;
      /** Whether a statement failed, which may be the doing of another caller that it also served. */
      readonly shared: boolean;
    };

/** A plan made ready to run: its SQL, and the function that makes its answer. */
export class Program {
  readonly statements: Statements;
  readonly #plan: Plan;
  readonly #build: Builder;
  readonly #mostObjects: number;

  constructor(plan: Plan, options: ProgramOptions) {
    this.#plan = plan;
    this.#mostObjects = options.mostObjects;
    this.#build = builderOf(plan.shape, options);
    this.statements = new Statements(plan.shape, { target: options.target, mostRows: this.#mostRows });
  }

  /** Checks a request's variables. Throws a request error before anything runs. */
  bind(variables: Variables): Values {
    return this.#plan.parameters.map((parameter) => parameter.read(variables));
  }

  /** Equal for the callers that `run` may be given together. */
  batchKey(values: Values): string {
    return JSON.stringify(this.statements.shared.map((index) => values[index]));
  }

  /** Answers several callers, with one statement for each level of the plan. Never rejects. */
  run(connection: Connection, callers: readonly Values[]): Promise<Outcome>[] {
    const loaders = new Loaders({
      connection,
      statements: this.statements,
      values: callers[0] ?? [],
      mostRows: this.#mostRows,
    });
    return callers.map((values) =>
      new Answer({ values, loaders, mostObjects: this.#mostObjects }).build(this.#build).then(
        (data): Outcome => ({ ok: true, data }),
        (error: unknown): Outcome => ({
          ok: false,
          error: error instanceof TooManyRows ? tooManyObjects(this.#mostObjects) : explainFailure(error),
          shared: error instanceof TooManyRows || error instanceof EngineError,
        }),
      ),
    );
  }

  get #mostRows(): number {
    return this.#mostObjects + 1;
  }
}

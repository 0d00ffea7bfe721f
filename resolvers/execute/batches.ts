import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Json } from '../../schema/values/json.js';
import type { Connection } from '../../store/engine.js';
import type { Store } from '../../store/store.js';
import { type TracedStatement, traced } from '../../store/traced-connection.js';
import type { RunOptions } from '../options.js';
import { explainOutage, tookTooLong } from './failures.js';
import type { Outcome, Program, Values } from './program.js';

interface Caller extends Pick<RunOptions, 'heap'> {
  readonly values: Values;
  resolve(data: Json): void;
  reject(error: unknown): void;
}

/** The requests that can share statements: those of one program that agree on the values in its SQL. */
interface Lane {
  readonly program: Program;
  readonly trace?: TracedStatement[];
  waiting: Set<Caller>;
  running?: { readonly callers: Set<Caller>; readonly connection: Connection };
}

/**
 * Runs requests in batches. A statement costs about the same for one key as for dozens, so the requests that arrive
 * while a batch runs form the next one. There is no timer: a lone request starts as soon as a connection is free.
 */
export class Batches {
  readonly #store: Store;
  readonly #timeoutMs: number;
  readonly #lanes = new WeakMap<Program, Map<string, Lane>>();

  constructor(store: Store, { timeoutMs }: { timeoutMs: number }) {
    this.#store = store;
    this.#timeoutMs = timeoutMs;
  }

  run(program: Program, values: Values, { signal, trace, heap }: RunOptions = {}): Promise<Json> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const lane = trace
        ? this.#open({ program, waiting: new Set(), trace })
        : this.#laneFor(program, program.batchKey(values));
      const leave = (): void => {
        clearTimeout(timer);
        signal?.removeEventListener('abort', onAbort);
        lane.waiting.delete(caller);
        lane.running?.callers.delete(caller);
      };
      const giveUp = (reason: unknown): void => {
        const wasRunning = lane.running?.callers.has(caller);
        caller.reject(reason);
        if (wasRunning && lane.running?.callers.size === 0) lane.running.connection.interrupt();
      };
      const caller: Caller = {
        values,
        heap,
        resolve(data) {
          leave();
          resolve(data);
        },
        reject(error) {
          leave();
          reject(explainOutage(error));
        },
      };
      const timer = setTimeout(() => giveUp(tookTooLong(this.#timeoutMs)), this.#timeoutMs);
      const onAbort = (): void => giveUp(signal?.reason);
      signal?.addEventListener('abort', onAbort);
      lane.waiting.add(caller);
    });
  }

  #laneFor(program: Program, key: string): Lane {
    const lanes = this.#lanes.get(program) ?? new Map<string, Lane>();
    const open = lanes.get(key);
    if (open) return open;
    const lane = this.#open({ program, waiting: new Set() }, () => lanes.delete(key));
    this.#lanes.set(program, lanes.set(key, lane));
    return lane;
  }

  #open(lane: Lane, onClose?: () => void): Lane {
    void this.#serve(lane, onClose);
    return lane;
  }

  async #serve(lane: Lane, onClose?: () => void): Promise<void> {
    do {
      // The requests that have already reached this process are read in this turn of the event loop.
      await nextTurn();
      try {
        await this.#store.engine.connect((connection) => this.#runWaiting(lane, traced(connection, lane.trace)));
      } catch (error) {
        for (const caller of lane.waiting) caller.reject(error);
      }
    } while (lane.waiting.size > 0);
    onClose?.();
  }

  async #runWaiting(lane: Lane, connection: Connection): Promise<void> {
    const callers = lane.waiting;
    lane.waiting = new Set();
    lane.running = { callers, connection };
    try {
      await this.#settle(lane, connection, [...callers]);
    } catch (error) {
      for (const caller of callers) caller.reject(error);
    } finally {
      lane.running = undefined;
    }
  }

  /** A failed statement fails all its callers. They are tried again in halves, until the failure is one caller's own. */
  async #settle(lane: Lane, connection: Connection, group: readonly Caller[]): Promise<void> {
    const callers = group.filter((caller) => lane.running?.callers.has(caller));
    if (callers.length === 0) return;
    const suspects: Caller[] = [];
    const settle = (caller: Caller | undefined, outcome: Outcome): void => {
      if (outcome.ok) caller?.resolve(outcome.data);
      else if (caller && outcome.shared && callers.length > 1) suspects.push(caller);
      else caller?.reject(outcome.error);
    };
    await this.#inOneSnapshot(lane.program, connection, async () => {
      const outcomes = lane.program.run(connection, callers);
      await Promise.all(outcomes.map(async (outcome, index) => settle(callers[index], await outcome)));
    });
    const half = Math.ceil(suspects.length / 2);
    await this.#settle(lane, connection, suspects.slice(0, half));
    await this.#settle(lane, connection, suspects.slice(half));
  }

  #inOneSnapshot(program: Program, connection: Connection, work: () => Promise<void>): Promise<void> {
    return this.#store.writable && program.statements.count > 1 ? connection.snapshot(work) : work();
  }
}

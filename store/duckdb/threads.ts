import { availableParallelism } from 'node:os';
import { sql } from '../sql.js';
import type { DuckdbConnection } from './connection.js';

/** With more cores than this, DuckDB's helpers have some to themselves. */
const FEW_CORES = 4;
const WINDOW_MS = 200;
/** The loans in a window, small or side by side, that make it a busy one. */
const BUSY = 8;
const SMALL_STATEMENT_MS = 4;

/**
 * Sends DuckDB's helper threads away while the engine is busy with many small pieces of work. The thread that runs a
 * statement spins while a helper has one of its tasks, and on few cores it thereby keeps that helper from running. That
 * costs a third of the throughput. The helpers come back as soon as statements are few or large.
 */
export class Threads {
  readonly #coresAreFew = availableParallelism() <= FEW_CORES;
  #hasHelpers = true;
  #window = { start: 0, busy: 0 };
  #lent = 0;

  async setUp(connection: DuckdbConnection): Promise<void> {
    if (!this.#coresAreFew) return;
    await connection.run(sql`SET GLOBAL allowed_configs = ['threads']`);
    // A helper then leaves in the middle of a long task. Otherwise every statement would wait for the end of that.
    await connection.run(sql`SET GLOBAL scheduler_process_partial = true`);
  }

  /** Runs the work of one loan, with the threads that recent loans call for. */
  async run<Result>(connection: DuckdbConnection, work: () => Promise<Result>): Promise<Result> {
    const [start, before] = [performance.now(), connection.statementsRun];
    const overlaps = this.#lent++ > 0;
    try {
      if (this.#coresAreFew && start - this.#window.start >= WINDOW_MS) await this.#turnWindow(connection, start);
      return await work();
    } finally {
      this.#lent--;
      const isSmall = performance.now() - start < (connection.statementsRun - before) * SMALL_STATEMENT_MS;
      if (overlaps || isSmall) this.#window.busy++;
    }
  }

  async #turnWindow(connection: DuckdbConnection, now: number): Promise<void> {
    const { start, busy } = this.#window;
    const wantsHelpers = busy < BUSY || now - start > 2 * WINDOW_MS;
    this.#window = { start: now, busy: 0 };
    if (wantsHelpers === this.#hasHelpers) return;
    this.#hasHelpers = wantsHelpers;
    await connection.run(wantsHelpers ? sql`RESET GLOBAL threads` : sql`SET GLOBAL threads = 1`);
  }
}

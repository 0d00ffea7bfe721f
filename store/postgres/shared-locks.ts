import { setTimeout as sleep } from 'node:timers/promises';
import type pg from 'pg';
import type { SharedLocks } from '../engine.js';
import type { Address } from './address.js';
import { connectClient, endClient } from './client.js';
import { toEngineError } from './errors.js';
import type { Schemas } from './names.js';

const ASK_EVERY_MS = 50;

/** Advisory locks that many processes can hold at once. All those of this process are on one session. */
export class PostgresSharedLocks implements SharedLocks {
  readonly #address: Address;
  readonly #prefix: string;
  #session: Promise<pg.Client> | undefined;
  #last: Promise<unknown> = Promise.resolve();

  constructor(address: Address, schemas: Schemas) {
    this.#address = address;
    this.#prefix = schemas.own;
  }

  async share(name: string): Promise<() => Promise<void>> {
    try {
      const client = await this.#connect();
      while (!(await this.#call(client, 'pg_try_advisory_lock_shared', name))) await sleep(ASK_EVERY_MS);
      return async () => void (await this.#call(client, 'pg_advisory_unlock_shared', name).catch(() => undefined));
    } catch (error) {
      throw toEngineError(error);
    }
  }

  async seize<Result>(
    names: readonly string[],
    work: (seized: ReadonlySet<string>) => Promise<Result>,
  ): Promise<Result> {
    const seized = new Set<string>();
    const fail = (error: unknown): never => {
      throw toEngineError(error);
    };
    const client = await connectClient(this.#address, () => seized.clear()).catch(fail);
    try {
      for (const name of names)
        if (await this.#call(client, 'pg_try_advisory_lock', name).catch(fail)) seized.add(name);
      return await work(seized);
    } finally {
      // The server may take a moment to notice that a session has ended.
      await client.query('SELECT pg_advisory_unlock_all()').catch(() => undefined);
      await endClient(client);
    }
  }

  async close(): Promise<void> {
    await this.#session?.then(endClient, () => undefined);
  }

  #connect(): Promise<pg.Client> {
    const forget = (): void => {
      if (this.#session === session) this.#session = undefined;
    };
    const session: Promise<pg.Client> = this.#session ?? connectClient(this.#address, forget);
    session.catch(forget);
    this.#session = session;
    return session;
  }

  async #call(client: pg.Client, action: string, name: string): Promise<boolean> {
    const result = this.#last.then(() =>
      client.query(`SELECT ${action}(hashtextextended($1, 0)) AS done`, [`${this.#prefix} ${name}`]),
    );
    this.#last = result.catch(() => undefined);
    return (await result).rows[0]?.done === true;
  }
}

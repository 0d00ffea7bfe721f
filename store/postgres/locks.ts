import { setTimeout as sleep } from 'node:timers/promises';
import type pg from 'pg';
import { EngineError } from '../engine.js';
import type { Address } from './address.js';
import { connectClient, endClient } from './client.js';
import type { Schemas } from './names.js';

const ASK_EVERY_MS = 200;

/** Advisory locks, each on a session of its own: the server lets go of one when the process that holds it dies. */
export class Locks {
  readonly #address: Address;
  readonly #prefix: string;
  readonly #closed = new AbortController();
  readonly #clients = new Set<pg.Client>();

  constructor(address: Address, schemas: Schemas) {
    this.#address = address;
    this.#prefix = schemas.own;
  }

  async hold<Result>(
    name: string,
    work: (signal: AbortSignal) => Promise<Result>,
    signal?: AbortSignal,
  ): Promise<Result> {
    const ended = AbortSignal.any([this.#closed.signal, ...(signal ? [signal] : [])]);
    for (;;) {
      ended.throwIfAborted();
      const lost = new AbortController();
      const onLoss = (): void =>
        lost.abort(new EngineError('lost', `The lock on ${name} was lost with its connection.`));
      const client = await connectClient(this.#address, onLoss).catch(() => undefined);
      if (client) this.#clients.add(client);
      try {
        const stop = AbortSignal.any([ended, lost.signal]);
        if (client && (await this.#waitFor(client, { name, stop }))) return await work(stop);
      } finally {
        if (client) this.#clients.delete(client);
        // The server may take a moment to notice that a session has ended.
        await client?.query('SELECT pg_advisory_unlock_all()').catch(() => undefined);
        await endClient(client);
      }
      await sleep(ASK_EVERY_MS, undefined, { signal: ended }).catch(() => undefined);
    }
  }

  async close(): Promise<void> {
    this.#closed.abort(new EngineError('interrupted', 'The database is closed.'));
    await Promise.all([...this.#clients].map(endClient));
  }

  /** A statement that waited for the lock would hold a snapshot, and so keep dead rows from being removed. */
  async #waitFor(client: pg.Client, { name, stop }: { name: string; stop: AbortSignal }): Promise<boolean> {
    while (!stop.aborted) {
      const result = await client
        .query('SELECT pg_try_advisory_lock(hashtextextended($1, 0)) AS taken', [`${this.#prefix} ${name}`])
        .catch(() => undefined);
      if (!result) return false;
      if (result.rows[0]?.taken) return true;
      await sleep(ASK_EVERY_MS, undefined, { signal: stop }).catch(() => undefined);
    }
    return false;
  }
}

import { randomBytes, randomUUID } from 'node:crypto';
import type pg from 'pg';
import { ANY_TABLE, type Changed } from '../commits.js';
import type { Connection, Peers } from '../engine.js';
import { bind, identifier, sql } from '../sql.js';
import type { Address } from './address.js';
import { connectClient, endClient } from './client.js';
import { signOfLife } from './leftovers.js';
import type { Schemas } from './names.js';
import { PostgresSharedLocks } from './shared-locks.js';

/** A notification holds less than 8,000 bytes. */
const LONGEST_PAYLOAD = 7000;
const RECONNECT_MS = 250;

/** Gateways tell each other of their commits through the database, so they need not know of each other. */
export class PostgresPeers implements Peers {
  readonly locks: PostgresSharedLocks;
  readonly mark = `t${randomBytes(4).toString('hex').slice(1)}`;
  readonly #id = randomUUID();
  readonly #address: Address;
  readonly #channel: string;
  readonly #hearers = new Set<(tables: Changed) => void>();
  #client: pg.Client | undefined;
  #timer: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(address: Address, schemas: Schemas) {
    this.#address = address;
    this.#channel = schemas.own;
    this.locks = new PostgresSharedLocks(address, schemas);
  }

  async tell(connection: Connection, tables: Changed): Promise<void> {
    if (tables.size === 0) return;
    const whole = JSON.stringify([this.#id, ...tables]);
    const payload = Buffer.byteLength(whole) > LONGEST_PAYLOAD ? JSON.stringify([this.#id, ANY_TABLE]) : whole;
    await connection.run(sql`SELECT pg_notify(CAST(${bind(this.#channel)} AS text), CAST(${bind(payload)} AS text))`);
  }

  listen(hear: (tables: Changed) => void): void {
    this.#hearers.add(hear);
  }

  async start(): Promise<void> {
    const client = await connectClient(this.#address, () => this.#startLater());
    this.#client = client;
    if (this.#isClosed) return endClient(client);
    client.on('notification', ({ payload = '' }) => {
      const [sender, ...tables] = parse(payload);
      if (sender !== this.#id) this.#announce(tables);
    });
    await client.query(signOfLife(this.mark));
    // A read replica cannot listen, and has no writers to hear from.
    await client.query(sql`LISTEN ${identifier(this.#channel)}`.render().text).catch(() => undefined);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    clearTimeout(this.#timer);
    await Promise.all([endClient(this.#client), this.locks.close()]);
  }

  /** What was committed while nobody listened is not known, so everything may have changed. */
  #startLater(): void {
    clearTimeout(this.#timer);
    if (this.#isClosed) return;
    const again = (): Promise<void> =>
      this.start().then(
        () => this.#announce([ANY_TABLE]),
        () => this.#startLater(),
      );
    this.#timer = setTimeout(again, RECONNECT_MS);
  }

  #announce(tables: readonly string[]): void {
    for (const hear of this.#hearers) hear(new Set(tables));
  }
}

/** Any other payload is from some other program that has written, such as a trigger. */
function parse(payload: string): string[] {
  try {
    const parts: unknown = JSON.parse(payload);
    if (Array.isArray(parts) && parts.length > 1) return parts.map(String);
  } catch {}
  return ['', ANY_TABLE];
}

import type pg from 'pg';
import type { Dialect } from '../dialect.js';
import { type Connection, EngineError } from '../engine.js';
import { type Sql, type Statement, sql, toStatement } from '../sql.js';
import type { Storage } from '../storage.js';
import type { Address } from './address.js';
import { connectClient, endClient } from './client.js';
import { toEngineError } from './errors.js';

/** The driver cannot forget a prepared statement, so a session that has this many is replaced. */
const MOST_PREPARED = 500;

interface Server {
  readonly address: Address;
  readonly dialect: Dialect;
  readonly storage: Storage;
}

interface Session {
  readonly client: pg.Client;
  /** The names of its prepared statements, by their text. */
  readonly prepared: Map<string, string>;
}

/** One PostgreSQL session, which is made when it is first needed, and made again when it has been lost. */
export class PostgresConnection implements Connection {
  readonly dialect: Dialect;
  readonly storage: Storage;
  readonly #address: Address;
  #session: Session | undefined;
  #last: Promise<unknown> = Promise.resolve();
  #isInterrupted = false;
  #transaction: { failure?: EngineError } | undefined;

  constructor({ address, dialect, storage }: Server) {
    this.#address = address;
    this.dialect = dialect;
    this.storage = storage;
  }

  async run(statement: Sql | Statement): Promise<void> {
    await this.count(statement);
  }

  async count(source: Sql | Statement): Promise<number> {
    const statement = this.#statementOf(source);
    return (await this.#enqueue((session) => session.client.query(configOf(session, statement)))).rowCount ?? 0;
  }

  async rows<Row>(source: Sql | Statement): Promise<Row[]> {
    const statement = this.#statementOf(source);
    return (await this.#enqueue((session) => session.client.query(configOf(session, statement)), { repeats: true }))
      .rows;
  }

  async texts(source: Sql | Statement): Promise<string[]> {
    const statement = this.#statementOf(source);
    const read = (session: Session): Promise<pg.QueryArrayResult> =>
      session.client.query({ ...configOf(session, statement), rowMode: 'array' });
    return (await this.#enqueue(read, { repeats: true })).rows.map(([text]) => String(text));
  }

  /** For what the driver does other than with a statement and its result. */
  withClient<Result>(source: Sql, work: (client: pg.Client, statement: Statement) => Promise<Result>): Promise<Result> {
    return this.#enqueue(({ client }) => work(client, this.#statementOf(source)));
  }

  /** The gateway tests the rules of the schema by reading, which only holds if transactions are serializable. */
  transaction<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.#within(sql`BEGIN ISOLATION LEVEL SERIALIZABLE`, async () => {
      const result = await work();
      await this.#last;
      if (this.#transaction?.failure) throw this.#transaction.failure;
      await this.#commit();
      return result;
    });
  }

  snapshot<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.#within(sql`BEGIN ISOLATION LEVEL REPEATABLE READ`, work);
  }

  hasFailed(): boolean {
    return this.#transaction?.failure !== undefined;
  }

  /** For after a rollback to a savepoint. */
  forgetFailure(): void {
    if (this.#transaction) this.#transaction = {};
  }

  interrupt(): void {
    const pid: unknown = Reflect.get(Object(this.#session?.client), 'processID');
    this.#isInterrupted = true;
    if (typeof pid !== 'number') return;
    connectClient(this.#address)
      .then((other) => other.query('SELECT pg_cancel_backend($1)', [pid]).finally(() => endClient(other)))
      .catch(() => undefined);
  }

  /** Waits for what is still running. A cancellation may still be on its way, and must not hit the next borrower. */
  async reset(): Promise<void> {
    await this.#last;
    if (this.#isInterrupted || (this.#session?.prepared.size ?? 0) >= MOST_PREPARED) await this.close();
    this.#isInterrupted = false;
  }

  close(): Promise<void> {
    const client = this.#session?.client;
    this.#session = undefined;
    return endClient(client);
  }

  async #within<Result>(begin: Sql, work: () => Promise<Result>): Promise<Result> {
    await this.rows(begin);
    this.#transaction = {};
    try {
      return await work();
    } finally {
      await this.#last;
      // A session that is gone has been rolled back by the server.
      if (this.#transaction) await this.#session?.client.query('ROLLBACK').catch(() => this.close());
      this.#transaction = undefined;
    }
  }

  async #commit(): Promise<void> {
    const client = this.#session?.client;
    if (!client) throw new EngineError('lost', 'The connection was lost before the commit.');
    if (this.#isInterrupted) throw new EngineError('interrupted', 'The transaction was interrupted.');
    this.#transaction = undefined;
    await client.query('COMMIT').catch(async (error: unknown) => {
      const failure = toEngineError(error);
      if (failure.failure !== 'lost') throw failure;
      await this.close();
      throw new EngineError('unknown', `The connection was lost during the commit: ${failure.message}`);
    });
  }

  /** With `repeats`, it is run again on a new session if the old one turns out to be gone, unless in a transaction. */
  #enqueue<Result>(send: (session: Session) => Promise<Result>, { repeats = false } = {}): Promise<Result> {
    const attempt = async (mayRepeat: boolean): Promise<Result> => {
      if (this.#transaction?.failure) throw this.#transaction.failure;
      const known = this.#session;
      try {
        if (this.#isInterrupted) throw new EngineError('interrupted', 'The statement was interrupted.');
        return await send(known ?? (await this.#connect()));
      } catch (error) {
        const failure = toEngineError(error);
        if (failure.failure === 'lost') await this.close();
        if (this.#transaction) this.#transaction.failure ??= failure;
        else if (failure.failure === 'lost' && known && mayRepeat) return attempt(false);
        throw failure;
      }
    };
    const result = this.#last.then(() => attempt(repeats));
    this.#last = result.catch(() => undefined);
    return result;
  }

  async #connect(): Promise<Session> {
    if (this.#transaction) throw new EngineError('lost', 'The connection was lost during a transaction.');
    let session: Session | undefined;
    const client = await connectClient(this.#address, () => {
      if (this.#session === session) this.#session = undefined;
    });
    session = { client, prepared: new Map() };
    this.#session = session;
    return session;
  }

  #statementOf(source: Sql | Statement): Statement {
    return toStatement(source, this.dialect.columns.name);
  }
}

/** A statement with values is one of a plan, and so will come again. */
function configOf({ prepared }: Session, { text, values }: Statement): pg.QueryConfig {
  if (values.length === 0) return { text };
  const name = prepared.get(text) ?? (prepared.size < MOST_PREPARED ? `s${prepared.size}` : undefined);
  if (name) prepared.set(text, name);
  return { name, text, values: [...values] };
}

import { isDeepStrictEqual } from 'node:util';
import { GadwallError, listInWords, showValue } from '../../schema/errors.js';
import { holdArtifacts, releaseArtifacts } from '../../store/artifacts/holds.js';
import { ANY_TABLE } from '../../store/commits.js';
import { Turns } from '../../store/concurrency/turns.js';
import { bind, sql } from '../../store/sql.js';
import type { Store } from '../../store/store.js';
import { pathOf } from '../../store/table.js';
import { DATABASE } from '../../store/tables/databases.js';
import { ensureOwnSchema, hasTable, OWN_SCHEMA } from '../../store/tables/metadata.js';
import type { Task } from '../../store/write-queue.js';
import { type Address, labelOf } from '../definitions/names.js';
import { ENTRY, type Entry, parseStored, printStored, type Version } from './format.js';
import { type Child, childrenOf, needsOf } from './manifest.js';
import { findVersion, hasVersion, readyVersions } from './versions.js';

const TABLE = { database: DATABASE, schema: OWN_SCHEMA, name: 'components' };
const CHANGED = `${OWN_SCHEMA}.components`;

export type CatalogListener = (before: Entry | undefined, after: Entry | undefined) => void;

const keyOf = ({ type, name }: Address): string => `${type}/${name}`;

/** The stored components and their versions. It is kept in memory, and reading it runs no code. */
export class Catalog {
  readonly #store: Store;
  readonly #listeners = new Set<CatalogListener>();
  #entries: ReadonlyMap<string, Entry> = new Map();
  readonly #turns = new Turns();

  constructor(store: Store) {
    this.#store = store;
  }

  static async read(store: Store): Promise<Catalog> {
    const catalog = new Catalog(store);
    store.engine.peers?.listen((tables) => {
      // What cannot be read now is read once the connection is back.
      if (tables.has(CHANGED) || tables.has(ANY_TABLE)) catalog.refresh().catch(() => undefined);
    });
    await catalog.#turns.take(() => catalog.#load());
    return catalog;
  }

  /** Takes in what other gateways have changed. */
  async refresh(): Promise<void> {
    if (this.#store.engine.peers) await this.#turns.take(() => this.#load());
  }

  /** Another object after every change. */
  get revision(): object {
    return this.#entries;
  }

  /** By type, then by name. */
  entries(type?: string): Entry[] {
    const wanted = [...this.#entries.values()].filter((entry) => entry.type === (type ?? entry.type));
    return wanted.sort((left, right) => (keyOf(left) < keyOf(right) ? -1 : 1));
  }

  find(address: Address): Entry | undefined {
    return this.#entries.get(keyOf(address));
  }

  entry(address: Address): Entry {
    const entry = this.find(address);
    if (entry) return entry;
    const names = this.entries(address.type).map(({ name }) => name);
    const others =
      names.length > 0 ? `There ${names.length > 1 ? 'are' : 'is'} ${listInWords(names)}.` : 'None has been applied.';
    throw new GadwallError(`There is no ${address.type} named ${showValue(address.name)}. ${others}`);
  }

  /** Whether `ready` would find it. */
  has({ type, name, version }: Address): boolean {
    const entry = this.find({ type, name });
    return entry !== undefined && hasVersion(entry, version);
  }

  /** A version that can be loaded. */
  ready(address: Address): Version {
    const version = findVersion(this.entry(address), address.version);
    if (version.status === 'ready') return version;
    const state =
      version.status === 'failed' ? `failed when it was applied: ${version.error}` : 'is still being applied.';
    throw new GadwallError(`The ${labelOf({ ...address, version: version.version })} ${state}`);
  }

  child(child: Child): Version {
    const version = pinned(this.#entries, child);
    if (version) return version;
    throw new GadwallError(`The ${labelOf(child)} is no longer stored. Apply it again.`);
  }

  /** Returns the function that stops listening. */
  listen(listener: CatalogListener): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Replaces an entry by what `change` makes of it, durably. Nothing that another component holds can go. */
  change(address: Address, change: (entry: Entry | undefined) => Entry | undefined): Promise<void> {
    const { engine } = this.#store;
    const make = async (): Promise<void> => {
      if (engine.peers) await this.#load();
      const before = this.find(address);
      const after = change(before);
      if (after === before) return;
      checkWritable(this.#store);
      const entries = new Map(this.#entries);
      if (after) entries.set(keyOf(address), after);
      else entries.delete(keyOf(address));
      checkChildren(entries, this.#entries);
      await this.#store.writes.submit(WRITE, { address, entry: after });
      this.#entries = entries;
      for (const listener of this.#listeners) listener(before, after);
    };
    return this.#turns.take(() => engine.exclusively('components', make));
  }

  async #load(): Promise<void> {
    const before = this.#entries;
    const kept = (entry: Entry): Entry => {
      const known = before.get(keyOf(entry));
      return known && isDeepStrictEqual(JSON.parse(printStored(known)), JSON.parse(printStored(entry))) ? known : entry;
    };
    this.#entries = new Map((await readEntries(this.#store)).map((entry) => [keyOf(entry), kept(entry)]));
    for (const key of new Set([...before.keys(), ...this.#entries.keys()])) {
      const [old, now] = [before.get(key), this.#entries.get(key)];
      if (old !== now) for (const listener of this.#listeners) listener(old, now);
    }
  }
}

export function checkWritable({ readOnly }: Store): void {
  if (readOnly) throw new GadwallError('The database is open read-only, so its components cannot be changed.');
}

const WRITE: Task<{ readonly address: Address; readonly entry?: Entry }, undefined> = {
  merges: false,
  async run(transaction, changes) {
    const { connection } = transaction;
    transaction.writes++;
    transaction.changed.add(CHANGED);
    await ensureOwnSchema(connection, DATABASE);
    await connection.run(sql`
      CREATE TABLE IF NOT EXISTS ${pathOf(TABLE)} (type VARCHAR NOT NULL, name VARCHAR NOT NULL, entry VARCHAR NOT NULL)`);
    for (const { address, entry } of changes) {
      const [type, name] = [sql`CAST(${bind(address.type)} AS VARCHAR)`, sql`CAST(${bind(address.name)} AS VARCHAR)`];
      const holder = `component ${keyOf(address)}`;
      await connection.run(sql`DELETE FROM ${pathOf(TABLE)} WHERE type = ${type} AND name = ${name}`);
      await releaseArtifacts(connection, holder);
      if (!entry) continue;
      await connection.run(
        sql`INSERT INTO ${pathOf(TABLE)} VALUES (${type}, ${name}, CAST(${bind(printStored(entry))} AS VARCHAR))`,
      );
      const needs = entry.versions.flatMap(({ manifest }) => needsOf(manifest));
      await holdArtifacts(
        connection,
        holder,
        needs.map(({ hash }) => hash),
      );
    }
    return changes.map(() => undefined);
  },
};

function pinned(entries: ReadonlyMap<string, Entry>, child: Child): Version | undefined {
  const entry = entries.get(keyOf(child));
  return entry && readyVersions(entry).find(({ content }) => content === child.content);
}

function checkChildren(entries: ReadonlyMap<string, Entry>, before: ReadonlyMap<string, Entry>): void {
  for (const parent of entries.values()) {
    for (const { manifest, version } of parent.versions) {
      const lost = childrenOf(manifest).find((child) => !pinned(entries, child));
      if (!lost) continue;
      const [holder, held] = [labelOf({ ...parent, version }), pinned(before, lost)];
      if (!held) throw new GadwallError(`The ${holder} needs the ${labelOf(lost)}, which is no longer stored.`);
      throw new GadwallError(
        `The ${labelOf({ ...lost, version: held.version })} cannot be removed, as the ${holder} depends on it. Remove that first.`,
      );
    }
  }
}

/** The name of the lock that a process holds while it applies a component. */
export function lockOf(address: Address): string {
  return `component ${keyOf(address)}`;
}

/** A version that is unfinished while no process is at work on its component was cut short. */
async function readEntries({ engine }: Store): Promise<Entry[]> {
  const read = async (): Promise<Entry[]> => {
    const texts = await engine.connect(async (connection) =>
      (await hasTable(connection, TABLE)) ? connection.texts(sql`SELECT entry FROM ${pathOf(TABLE)}`) : [],
    );
    return texts.map((text) => parseStored(ENTRY, text, 'A stored component'));
  };
  const entries = await read();
  if (!engine.peers) return entries.map(withInterruptions);
  const unfinished = entries.filter(({ versions }) => versions.some(({ status }) => status === 'applying'));
  if (unfinished.length === 0) return entries;
  return engine.peers.locks.seize(unfinished.map(lockOf), async (idle) =>
    (idle.size > 0 ? await read() : entries).map((entry) =>
      idle.has(lockOf(entry)) ? withInterruptions(entry) : entry,
    ),
  );
}

function withInterruptions(entry: Entry): Entry {
  const error = 'The process ended before it was applied. Apply it again.';
  return {
    ...entry,
    versions: entry.versions.map((one) => (one.status === 'applying' ? { ...one, status: 'failed', error } : one)),
  };
}

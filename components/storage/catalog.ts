import { GadwallError, listInWords, showValue } from '../../schema/errors.js';
import { holdArtifacts, releaseArtifacts } from '../../store/artifacts/holds.js';
import { bind, sql } from '../../store/sql.js';
import type { Store } from '../../store/store.js';
import { pathOf } from '../../store/table.js';
import { DATABASE } from '../../store/tables/databases.js';
import { ensureOwnSchema, hasTable, OWN_SCHEMA } from '../../store/tables/metadata.js';
import type { Task } from '../../store/write-queue.js';
import { type Address, labelOf } from '../definitions/names.js';
import { ENTRY, type Entry, parseStored, printStored, type Version } from './format.js';
import { type Child, childrenOf, needsOf } from './manifest.js';
import { findVersion, readyVersions } from './versions.js';

const TABLE = { database: DATABASE, schema: OWN_SCHEMA, name: 'components' };

export type CatalogListener = (before: Entry | undefined, after: Entry | undefined) => void;

const keyOf = ({ type, name }: Address): string => `${type}/${name}`;

/** The stored components and their versions. It is read once and kept in memory, and reading it runs no code. */
export class Catalog {
  readonly #store: Store;
  readonly #listeners = new Set<CatalogListener>();
  #entries: ReadonlyMap<string, Entry>;
  #turn: Promise<unknown> = Promise.resolve();

  constructor(store: Store, entries: readonly Entry[]) {
    this.#store = store;
    this.#entries = new Map(entries.map((entry) => [keyOf(entry), entry]));
  }

  static async read(store: Store): Promise<Catalog> {
    const texts = await store.engine.connect(async (connection) =>
      (await hasTable(connection, TABLE)) ? connection.texts(sql`SELECT entry FROM ${pathOf(TABLE)}`) : [],
    );
    return new Catalog(
      store,
      texts.map((text) => withInterruptions(parseStored(ENTRY, text, 'A stored component'))),
    );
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
    const result = this.#turn.then(async () => {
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
    });
    this.#turn = result.catch(() => undefined);
    return result;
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

/** Only one process writes to a database, so what it finds unfinished was cut short. */
function withInterruptions(entry: Entry): Entry {
  const error = 'The process ended before it was applied. Apply it again.';
  return {
    ...entry,
    versions: entry.versions.map((one) => (one.status === 'applying' ? { ...one, status: 'failed', error } : one)),
  };
}

import { type Amendments, isUnamended, NO_AMENDMENTS } from '../schema/amendments.js';
import { GadwallError } from '../schema/errors.js';
import type { RecordDefinition } from '../schema/record.js';
import type { RelationDefinition } from '../schema/relation-definition.js';
import { serializeRecord, serializeRelation } from '../schema/serialize.js';
import { amendStore } from '../store/amend.js';
import { countDangling, heldRelations } from '../store/dangling.js';
import type { Store } from '../store/store.js';
import type { Transaction } from '../store/write-queue.js';
import type { Internals } from './database.js';

export interface Amending<Result> {
  /** Given the store as it is when its turn comes. */
  change(store: Store): Amendments;
  /** Runs in the same transaction, on the amended store. */
  work(store: Store, transaction: Transaction): Promise<Result>;
}

const turns = new WeakMap<Internals, Promise<unknown>>();

/** Adds to the schema of an open database, and writes to it, all or nothing. Its gateways follow. */
export function amend<Result>(host: Internals, { change, work }: Amending<Result>): Promise<Result> {
  const run = async (): Promise<Result> => {
    const before = host.store;
    const amendments = change(before);
    const { store, result } = await before.writes.run(async (transaction) => {
      if (isUnamended(amendments)) return { store: before, result: await work(before, transaction) };
      const after = await amendStore(before, transaction, amendments);
      return { result: await work(after, transaction), store: await withDangling(after, { before, transaction }) };
    });
    host.store = store;
    if (store !== before && !store.overlay) await host.overlays?.follow();
    return result;
  };
  // Each change is worked out from the schema that the one before has left.
  const turn = (turns.get(host) ?? Promise.resolve()).then(run, run);
  turns.set(host, turn);
  return turn;
}

interface Additions {
  readonly records: readonly RecordDefinition[];
  readonly relations?: readonly RelationDefinition[];
}

/** Gives new records their tables, and adds relations. A record or relation that the database has is left as it is. */
export async function addRecords(host: Internals, additions: Additions): Promise<void> {
  await amend(host, { change: adding(additions), work: async () => undefined });
}

export function adding({ records, relations = [] }: Additions): (store: Store) => Amendments {
  return (store) => {
    const added = records.filter(({ name }) => !store.schema.records.some((one) => one.name === name));
    const [first] = added;
    if (first && store.readOnly) throw new GadwallError(`The database is read-only, so it cannot gain ${first.name}.`);
    const linked = relations
      .map(serializeRelation)
      .filter(({ source, name }) => store.schema.relations.every(({ label }) => label !== `${source}.${name}`));
    return { ...NO_AMENDMENTS, records: added.map(serializeRecord), relations: linked };
  };
}

async function withDangling(
  store: Store,
  { before, transaction }: { before: Store; transaction: Transaction },
): Promise<Store> {
  if (store.overlay) return store;
  const known = new Set(before.schema.relations.map(({ label }) => label));
  const added = heldRelations(store).filter(({ label }) => !known.has(label));
  const counts = await countDangling(transaction.connection, store, added);
  return { ...store, dangling: new Map([...store.dangling, ...counts]) };
}

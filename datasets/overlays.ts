import { isGadwallError } from '../schema/errors.js';
import { dropOverlay, listOverlays, openOverlay } from '../store/overlays/open-overlay.js';
import type { Store } from '../store/store.js';

/** The named overlays of one open database. Each is opened once, so that all who use it share its keys and its schema. */
export class Overlays<Opened extends object> {
  readonly #base: () => Store;
  readonly #holder: Holder<Opened>;
  readonly #open = new Map<string, Promise<Opened | undefined>>();
  /** How many refreshes there had been when each was last read from the database. */
  readonly #readAt = new WeakMap<Opened, number>();
  #refreshes = 0;

  constructor(base: () => Store, holder: Holder<Opened>) {
    this.#base = base;
    this.#holder = holder;
  }

  async names(): Promise<string[]> {
    const base = this.#base();
    return (await base.engine.connect((connection) => listOverlays(connection, base))).map(({ name }) => name);
  }

  /** Takes charge of an overlay that has just been made. */
  adopt(store: Store): Opened {
    const opened = this.#holder.hold(store);
    this.#readAt.set(opened, this.#refreshes);
    if (store.overlay?.name !== undefined) this.#open.set(store.overlay.name, Promise.resolve(opened));
    return opened;
  }

  /** Calls for one name take turns, each starting from what the one before has left. */
  open(name: string): Promise<Opened> {
    const known = this.#open.get(name) ?? Promise.resolve(undefined);
    const opening = known.then((opened) => this.#upToDate(name, opened));
    const left = opening.catch((error: unknown) => (isMissing(error) ? undefined : known));
    this.#open.set(name, left);
    void left.then((opened) => opened === undefined && this.#open.get(name) === left && this.#open.delete(name));
    return opening;
  }

  /** Gives those that are open what the base has gained. One that no longer fits says so when it is next opened. */
  async follow(): Promise<void> {
    await Promise.allSettled([...this.#open.keys()].map((name) => this.open(name)));
  }

  /** Takes in what other processes have done: an overlay may have been amended, migrated, dropped, or made again. */
  refresh(): Promise<void> {
    this.#refreshes++;
    return this.follow();
  }

  async drop(name: string): Promise<void> {
    await dropOverlay(this.#base(), name);
    this.#open.delete(name);
  }

  async #upToDate(name: string, known: Opened | undefined): Promise<Opened> {
    const [base, refreshes] = [this.#base(), this.#refreshes];
    const host = known && this.#holder.hostOf(known);
    if (known && host?.store.overlay?.base === base && this.#readAt.get(known) === refreshes) return known;

    const store = await openOverlay(base, name);
    // One that was made again is another overlay, and whoever holds the old one must not be led to it.
    const isSame = known && host && host.store.overlay?.schema === store.overlay?.schema;
    if (isSame) host.store = store;
    const opened = isSame ? known : this.#holder.hold(store);
    this.#readAt.set(opened, refreshes);
    return opened;
  }
}

function isMissing(error: unknown): boolean {
  return isGadwallError(error) && error.code === 'not-found';
}

interface Holder<Opened> {
  hold(store: Store): Opened;
  hostOf(opened: Opened): { store: Store };
}

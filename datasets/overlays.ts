import { dropOverlay, listOverlays, openOverlay } from '../store/overlays/open-overlay.js';
import type { Store } from '../store/store.js';

/** The named overlays of one open database. Each is opened once, so that all who use it share its keys and its schema. */
export class Overlays<Opened> {
  readonly #base: () => Store;
  readonly #holder: Holder<Opened>;
  readonly #open = new Map<string, Promise<Opened>>();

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
    if (store.overlay?.name !== undefined) this.#open.set(store.overlay.name, Promise.resolve(opened));
    return opened;
  }

  open(name: string): Promise<Opened> {
    const known = this.#open.get(name);
    const opening = known
      ? known.then((opened) => this.#follow(name, opened))
      : openOverlay(this.#base(), name).then(this.#holder.hold);
    this.#open.set(name, opening);
    opening.catch(() => this.#open.get(name) === opening && this.#open.delete(name));
    return opening;
  }

  /** Gives those that are open what the base has gained. One that no longer fits says so when it is next opened. */
  async follow(): Promise<void> {
    await Promise.allSettled([...this.#open.keys()].map((name) => this.open(name)));
  }

  /** Takes in what other processes have done: an overlay may have been amended, migrated, dropped, or made again. */
  async refresh(): Promise<void> {
    const base = this.#base();
    const known = [...this.#open];
    const entries = await base.engine.connect((connection) => listOverlays(connection, base));
    for (const [name, opening] of known) {
      const host = await opening.then(this.#holder.hostOf, () => undefined);
      const entry = entries.find(({ schema }) => schema === host?.store.overlay?.schema);
      if (!entry && this.#open.get(name) === opening) this.#open.delete(name);
      if (entry && host) host.store = await openOverlay(base, name);
    }
  }

  async drop(name: string): Promise<void> {
    await dropOverlay(this.#base(), name);
    this.#open.delete(name);
  }

  /** The base may have gained records or attributes since. */
  async #follow(name: string, opened: Opened): Promise<Opened> {
    const host = this.#holder.hostOf(opened);
    if (host.store.overlay?.base !== this.#base()) host.store = await openOverlay(this.#base(), name);
    return opened;
  }
}

interface Holder<Opened> {
  hold(store: Store): Opened;
  hostOf(opened: Opened): { store: Store };
}

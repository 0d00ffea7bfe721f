/** The tables that a commit changed, by `WritableTable.id`. */
export type Changed = ReadonlySet<string>;

/** Stands for every table, when it is not known which have changed. */
export const ANY_TABLE = '*';

interface CommitListener {
  committed(tables: Changed): void;
  /** There will be no more commits. */
  closed(): void;
}

/** Tells those who care which tables each commit changed. */
export class Commits {
  readonly #listeners = new Set<CommitListener>();

  /** Returns the function that stops listening. */
  listen(listener: CommitListener): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  announce(tables: Changed): void {
    if (tables.size === 0) return;
    for (const listener of this.#listeners) {
      try {
        listener.committed(tables);
      } catch (error) {
        // The commit stands, so neither the other listeners nor the writes that wait may suffer for this one.
        process.emitWarning(error instanceof Error ? error : String(error));
      }
    }
  }

  close(): void {
    for (const listener of this.#listeners) listener.closed();
    this.#listeners.clear();
  }
}

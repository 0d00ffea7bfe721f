/**
 * Keeps collection and the other users of a store apart, without making writers wait for it. Collection works from a
 * snapshot of the rows, so it must also spare whatever was put or claimed by work that the snapshot may have missed.
 */
export class Usage {
  #clock = 0;
  /** When each piece of running work began, earliest first. */
  readonly #running = new Set<number>();
  /** When each hash was last claimed, earliest first. Only claims that running work may rely on are kept. */
  readonly #claims = new Map<string, number>();
  readonly #removals = new Map<string, Promise<void>>();
  #turn: Promise<unknown> = Promise.resolve();

  /** Nothing that is put or claimed while `work` runs is collected before it ends. Commit the row or hold inside it. */
  async protect<Result>(work: () => Promise<Result>): Promise<Result> {
    const start = ++this.#clock;
    this.#running.add(start);
    try {
      return await work();
    } finally {
      this.#running.delete(start);
      const horizon = this.#horizon();
      for (const [hash, time] of this.#claims) {
        if (time >= horizon) break;
        this.#claims.delete(hash);
      }
    }
  }

  /** Call this inside `protect`, before looking whether the content is there. */
  async claim(hash: string): Promise<void> {
    this.#claims.delete(hash);
    this.#claims.set(hash, this.#clock);
    await this.#removals.get(hash)?.catch(() => undefined);
  }

  /** Runs `work` while no collection runs: for a copy, which needs the artifacts of rows that may go meanwhile. */
  withoutCollection<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#turn.then(work);
    this.#turn = result.catch(() => undefined);
    return result;
  }

  /** Runs a collection. It removes through `unlessClaimed`, which says whether it did. */
  collect<Result>(
    work: (unlessClaimed: (hash: string, remove: () => Promise<void>) => Promise<boolean>) => Promise<Result>,
  ): Promise<Result> {
    return this.withoutCollection(async () => {
      // Work that is running now may commit after the snapshot, so its claims must outlast it.
      const earlier = new Set(this.#claims.keys());
      return this.protect(() =>
        work(async (hash, remove) => {
          if (earlier.has(hash) || this.#claims.has(hash)) return false;
          const removal = Promise.resolve().then(remove);
          this.#removals.set(hash, removal);
          await removal.finally(() => this.#removals.delete(hash));
          return true;
        }),
      );
    });
  }

  #horizon(): number {
    const [earliest = Number.POSITIVE_INFINITY] = this.#running;
    return earliest;
  }
}

interface Waiter<Item> {
  resolve(item: Item): void;
  reject(reason: Error): void;
}

/** Lends out a fixed set of items, first come first served. */
export class Pool<Item> {
  readonly #idle: Item[];
  readonly #loans = new Map<Item, Promise<unknown>>();
  readonly #waiting: Waiter<Item>[] = [];
  #refusal: Error | undefined;

  constructor(items: readonly Item[]) {
    this.#idle = [...items];
  }

  lend<Result>(work: (item: Item) => Promise<Result>): Promise<Result> {
    if (this.#refusal) return Promise.reject(this.#refusal);
    return new Promise((resolve, reject) => {
      const start = (item: Item): void => {
        const loan = Promise.resolve(item)
          .then(work)
          .finally(() => this.#takeBack(item));
        this.#loans.set(item, loan.then(resolve, reject));
      };
      const item = this.#idle.pop();
      if (item === undefined) this.#waiting.push({ resolve: start, reject });
      else start(item);
    });
  }

  /** Refuses all waiting and future borrowers, hurries the present ones, and resolves when every item is back. */
  async drain(refusal: Error, hurry: (item: Item) => void): Promise<void> {
    this.#refusal = refusal;
    for (const waiter of this.#waiting.splice(0)) waiter.reject(refusal);
    for (const item of this.#loans.keys()) hurry(item);
    await Promise.all(this.#loans.values());
  }

  #takeBack(item: Item): void {
    this.#loans.delete(item);
    const next = this.#waiting.shift();
    if (next) next.resolve(item);
    else this.#idle.push(item);
  }
}

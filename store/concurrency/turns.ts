/** Runs pieces of work one after another, in the order they are asked for. One that fails does not stop the next. */
export class Turns {
  #last: Promise<unknown> = Promise.resolve();

  take<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#last.then(() => work());
    this.#last = result.catch(() => undefined);
    return result;
  }
}

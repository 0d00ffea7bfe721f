/** The result for one item, or why it has none. */
export type Outcome<Result> = { readonly result: Result } | { readonly error: unknown };

/**
 * Runs `work` on items together, and where that fails, on halves of them, so that an error stays with the item that
 * caused it. An error that `isOwn` does not put down to the items is thrown.
 */
export async function apart<Item, Result>(
  items: readonly Item[],
  work: (items: readonly Item[]) => Promise<readonly Result[]>,
  isOwn: (error: unknown) => boolean,
): Promise<Outcome<Result>[]> {
  try {
    return (await work(items)).map((result) => ({ result }));
  } catch (error) {
    if (!isOwn(error)) throw error;
    if (items.length <= 1) return items.map(() => ({ error }));
    const half = Math.ceil(items.length / 2);
    return [...(await apart(items.slice(0, half), work, isOwn)), ...(await apart(items.slice(half), work, isOwn))];
  }
}

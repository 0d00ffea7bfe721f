interface Named {
  readonly name: string;
  readonly renamedFrom?: string;
}

interface Pairing<Item> {
  readonly before: readonly Item[];
  readonly after: readonly Item[];
  /** Whether both are kept in one table or column. */
  samePlace(left: Item, right: Item): boolean;
}

/**
 * Finds what each record or attribute was before: by its declared rename, or else its place, or else its name.
 * A rename that the earlier definition declares too has been made, which keeps a swap from being made at every start.
 */
export function pair<Item extends Named>({ before, after, samePlace }: Pairing<Item>): Map<Item, Item> {
  const isMade = (item: Item): boolean =>
    before.some((old) => old.name === item.name && old.renamedFrom === item.renamedFrom);
  const rules: ((old: Item, item: Item) => boolean)[] = [
    (old, item) => old.name === item.renamedFrom && !isMade(item),
    samePlace,
    (old, item) => old.name === item.name,
  ];
  const pairs = new Map<Item, Item>();
  const free = new Set(before);
  for (const matches of rules) {
    for (const item of after.filter((one) => !pairs.has(one))) {
      const old = [...free].find((one) => matches(one, item));
      if (old && free.delete(old)) pairs.set(item, old);
    }
  }
  return pairs;
}

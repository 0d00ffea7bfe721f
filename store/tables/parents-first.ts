/** Puts each item after those that it refers to, as a database's own foreign keys need. A cycle is cut where it closes. */
export function parentsFirst<Item>(items: readonly Item[], parentsOf: (item: Item) => readonly Item[]): Item[] {
  const ordered: Item[] = [];
  const seen = new Set<Item>();
  const visit = (item: Item): void => {
    if (seen.has(item)) return;
    seen.add(item);
    parentsOf(item).forEach(visit);
    ordered.push(item);
  };
  items.forEach(visit);
  return ordered;
}

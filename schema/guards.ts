export function isOneOf<const Word extends string>(words: readonly Word[], value: unknown): value is Word {
  return words.some((word) => word === value);
}

/** Definitions are known by their `kind` and not their class, as a config may have imported a second copy of the package. */
export function hasKind(value: unknown, ...kinds: readonly string[]): boolean {
  return typeof value === 'object' && value !== null && 'kind' in value && isOneOf(kinds, value.kind);
}

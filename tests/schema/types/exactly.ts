type Equal<Left, Right> = (<T>() => T extends Left ? 1 : 2) extends <T>() => T extends Right ? 1 : 2 ? true : false;

/** Compiles only if the two types are the same. Unlike assignment, this tells `any` from everything else. */
export declare function exactly<Actual, Expected>(
  ...mismatch: Equal<Actual, Expected> extends true ? [] : [never]
): void;

// @ts-expect-error: any is not a match
exactly<{ id: ReturnType<typeof JSON.parse> }, { id: number }>();
// @ts-expect-error: nor is a narrower type
exactly<number, number | null>();

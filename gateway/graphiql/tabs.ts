/** An operation that GraphiQL opens with. */
export interface Example {
  readonly title: string;
  readonly query: string;
  readonly variables?: Readonly<Record<string, unknown>>;
}

export function tabOf({ query, variables }: Example): { query: string; variables?: string } {
  return { query, variables: variables && JSON.stringify(variables, null, 2) };
}

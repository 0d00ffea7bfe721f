/** A case either says why it cannot run yet, or runs and rejects with what went wrong. */
export type Case = { name: string; pending: string } | { name: string; run(): Promise<void> };

export interface Response {
  data?: unknown;
  errors?: { message: string; extensions?: { code?: string } }[];
}

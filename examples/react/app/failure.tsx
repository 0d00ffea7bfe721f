import type { ReactNode } from 'react';

export function Failure({ error }: { readonly error: Error | undefined }): ReactNode {
  return error && <p role="alert">{error.message}</p>;
}

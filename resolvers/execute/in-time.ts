import { tookTooLong } from './failures.js';

/** Stops waiting for work that cannot be interrupted, once time is up or the caller has left. */
export function inTime<Result>(
  work: Promise<Result>,
  { timeoutMs, signal }: { timeoutMs: number; signal?: AbortSignal },
): Promise<Result> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(tookTooLong(timeoutMs)), timeoutMs).unref();
    const leave = (): void => reject(signal?.reason);
    signal?.addEventListener('abort', leave);
    work.then(resolve, reject).finally(() => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', leave);
    });
  });
}

// Terminating a thread that is inside the native ONNX runtime aborts the whole process. So the thread and its owner
// share one number: how many native calls are under way, and a bit that says that the thread is to end.

const DOOMED = 1 << 30;

let own: Int32Array | undefined;

/** A worker calls this once, with the number that it shares. */
export function adoptShield(shield: Int32Array): void {
  own = shield;
}

/** Runs native code. If the thread is stopped meanwhile, it ends when that has returned. */
export async function shielded<Result>(work: () => Result | Promise<Result>): Promise<Result> {
  if (!own) return work();
  const wasDoomed = Atomics.add(own, 0, 1) >= DOOMED;
  try {
    if (wasDoomed) throw new Error('The thread is ending.');
    return await work();
  } finally {
    if (Atomics.sub(own, 0, 1) === DOOMED + 1) process.exit();
  }
}

/** Marks a thread as ending. Gives whether it can be terminated now; otherwise it will end by itself. */
export function doom(shield: Int32Array): boolean {
  return Atomics.or(shield, 0, DOOMED) % DOOMED === 0;
}

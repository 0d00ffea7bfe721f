import { setFlagsFromString } from 'node:v8';

/**
 * On a machine with much memory, V8 lets the heap reach four times what is alive before it collects. This makes it
 * twice, unless Node was given the flag. It holds for the whole process, so the library leaves it to its host.
 */
export function keepHeapSmall(): void {
  if (process.execArgv.some((flag) => /^--heap[-_]growing[-_]percent=/.test(flag))) return;
  setFlagsFromString('--heap-growing-percent=100');
}

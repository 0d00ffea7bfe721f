import { afterAll, vi } from 'vitest';

// Test files take turns in one process, so none may leave a stub behind.
afterAll(() => {
  vi.unstubAllEnvs().unstubAllGlobals().useRealTimers().restoreAllMocks();
});

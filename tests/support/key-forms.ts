import { vi } from 'vitest';
import { Race } from '../../resolvers/execute/race.js';

/** Runs `work` with the keys of every batch in one form, which timing would otherwise choose. */
export async function withKeys(form, work) {
  const leader = vi.spyOn(Race.prototype, 'leader', 'get').mockReturnValue(form);
  try {
    return await work();
  } finally {
    leader.mockRestore();
  }
}

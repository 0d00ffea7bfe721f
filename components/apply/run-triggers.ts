import { listInWords } from '../../schema/errors.js';
import type { Component } from '../definitions/component.js';
import { messageOf } from '../definitions/show.js';
import type { PlannedTrigger, TriggerContext } from '../definitions/triggers.js';
import type { TriggerRun } from '../storage/format.js';

interface Triggering {
  readonly planned: readonly PlannedTrigger[];
  /** What an earlier attempt has come to. A trigger that is done does not run again. */
  readonly earlier: readonly TriggerRun[];
  readonly context: TriggerContext;
  /** Called after each trigger. */
  record(runs: readonly TriggerRun[]): Promise<void>;
}

/** Runs triggers in order. A failure blocks those that depend on it, and the others go on. Gives the first failure. */
export async function runTriggers(
  instance: Component,
  { planned, earlier, context, record }: Triggering,
): Promise<TriggerRun | undefined> {
  const runs = new Map(earlier.map((run) => [run.name, run]));
  const isStuck = (name: string): boolean => ['failed', 'blocked'].includes(runs.get(name)?.status ?? '');
  const run = async ({ name, dependsOn, lacks }: PlannedTrigger): Promise<TriggerRun> => {
    const stuck = dependsOn.filter(isStuck);
    if (stuck.length > 0) return { name, status: 'blocked', reason: `It depends on ${listInWords(stuck)}.` };
    if (lacks.length > 0) return { name, status: 'skipped', reason: `It requires ${listInWords(lacks)}.` };
    try {
      await Reflect.get(instance, name).call(instance, context);
      return { name, status: 'done' };
    } catch (error) {
      return { name, status: 'failed', reason: messageOf(error) };
    }
  };
  for (const trigger of planned) {
    if (runs.get(trigger.name)?.status === 'done') continue;
    runs.set(trigger.name, await run(trigger));
    await record([...runs.values()]);
  }
  return [...runs.values()].find(({ status }) => status === 'failed');
}

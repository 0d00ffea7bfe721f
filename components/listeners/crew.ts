import { setTimeout as sleep } from 'node:timers/promises';
import { GadwallError } from '../../schema/errors.js';
import { ANY_TABLE } from '../../store/commits.js';
import { messageOf } from '../definitions/show.js';
import type { ComponentHost } from '../host.js';
import { upstreamOf } from './declare.js';
import { Follower, type Report } from './follower.js';
import { type Entry, LISTENERS, labelOf } from './format.js';
import { Roster } from './roster.js';
import { type ListenerStatus, statusOf } from './status.js';
import { canWrite } from './tables.js';

/** How often to ask how far another gateway has come. */
const POLL_MS = 200;

/** Gives a follower to each listener that may run here. */
export class Crew {
  readonly roster: Roster;
  readonly #followers = new Map<string, Follower>();
  /** Those that a program has added itself, which is asking for their code by name. */
  readonly #asked = new Set<string>();
  #state: 'new' | 'started' | 'closed' = 'new';
  #report: Report = () => undefined;

  constructor(host: ComponentHost) {
    this.roster = new Roster(host);
    host.catalog.listen(() => this.#muster());
    host.store.commits.listen({
      committed: (tables) => {
        for (const follower of this.#followers.values()) follower.notice(tables);
        if (!(tables.has(LISTENERS) || tables.has(ANY_TABLE)) || !host.store.engine.peers) return;
        // What cannot be read now is read with the next change.
        this.roster.load().then(
          () => this.#muster(),
          () => undefined,
        );
      },
      closed: () => void this.close(),
    });
  }

  /** From now on, listeners run if the database may run code. */
  start(report: Report = this.#report): void {
    this.#report = report;
    if (this.#state === 'new') this.#state = 'started';
    this.#muster();
  }

  /** Changes a listener, and then has every follower look again. */
  async change(
    label: string,
    change: (entry: Entry | undefined) => Entry | undefined,
    isAsked = false,
  ): Promise<boolean> {
    await this.#followers.get(label)?.stop();
    try {
      const changed = await this.roster.change(label, change);
      if (isAsked) this.#asked.add(label);
      return changed;
    } finally {
      await this.#followers.get(label)?.stop();
      this.#followers.delete(label);
      this.#muster();
    }
  }

  async status(entry: Entry): Promise<ListenerStatus> {
    const status = await statusOf(this.roster, entry);
    const failure = this.#followers.get(status.name)?.failure;
    const stopped = isPending(status) ? this.#whyStopped(entry) : undefined;
    return { ...status, error: status.error ?? (failure === undefined ? stopped : messageOf(failure)) };
  }

  /** Resolves once these listeners, and those that feed them, have dealt with all that was written before the call. */
  async idle(entries: readonly Entry[]): Promise<void> {
    const { store, entries: all } = this.roster;
    const reads = new Map(all.map((entry) => [entry, upstreamOf(store, entry, all)]));
    const feeds = (one: Entry, other: Entry): boolean =>
      reads.get(other)?.has(`${one.record}_${one.listener.name}`) ?? false;
    const depth = (entry: Entry): number => all.filter((one) => feeds(one, entry)).length;
    const wanted = all.filter((one) => entries.some((entry) => one === entry || feeds(one, entry)));
    for (const entry of wanted.sort((left, right) => depth(left) - depth(right))) await this.#catchUp(labelOf(entry));
  }

  async close(): Promise<void> {
    this.#state = 'closed';
    await Promise.all([...this.#followers.values()].map((follower) => follower.stop()));
  }

  async #catchUp(label: string): Promise<void> {
    for (let entry = this.roster.get(label); entry; entry = this.roster.get(label)) {
      if (this.#state === 'closed') throw new GadwallError('The database is closed.');
      const follower = this.#followers.get(label);
      if (follower?.isLeading) {
        await follower.caughtUp();
        if (follower.failure !== undefined) throw stuck(label, messageOf(follower.failure));
        if (follower.isLeading && !follower.isStopped) return;
      } else {
        const status = await this.status(entry);
        if (status.error !== undefined) throw stuck(label, status.error);
        if (!isPending(status) && !(status.next?.failed === 0 && follower)) return;
      }
      await sleep(POLL_MS);
    }
  }

  #whyStopped(entry: Entry): string | undefined {
    const { store, host } = this.roster;
    if (!canWrite(store, entry)) return 'It does not run, as the database is open read-only.';
    if (host.allowsCode || this.#asked.has(labelOf(entry))) return undefined;
    return 'It runs only with a config or with --allow-code (allowCode: true), as its model is code from the database.';
  }

  #muster(): void {
    if (this.#state === 'closed') return;
    for (const [label, follower] of this.#followers) {
      if (this.roster.get(label)) follower.wake();
      else void follower.stop().then(() => this.#followers.get(label) === follower && this.#followers.delete(label));
    }
    for (const entry of this.roster.entries) {
      const label = labelOf(entry);
      const isWanted = this.#state === 'started' || this.#asked.has(label);
      if (isWanted && !this.#followers.has(label) && this.#whyStopped(entry) === undefined)
        this.#followers.set(label, new Follower(this.roster, label, (line) => this.#report(line)));
    }
  }
}

function isPending({ pending, next }: ListenerStatus): boolean {
  return pending + (next?.pending ?? 0) > 0;
}

function stuck(label: string, reason: string): GadwallError {
  return new GadwallError(`The listener ${label} cannot go on. ${reason}`);
}

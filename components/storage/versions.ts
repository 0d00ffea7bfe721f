import { GadwallError, listInWords, showValue } from '../../schema/errors.js';
import { checkComponentName, labelOf } from '../definitions/names.js';
import type { Entry, Version } from './format.js';

// The rules for the versions of one component, as pure functions.

const RESERVED = ['default', 'first', 'last'];

export function readyVersions({ versions }: Entry): Version[] {
  return versions.filter(({ status }) => status === 'ready');
}

/** By its name, its alias, or `default`, `first` or `last`. */
export function findVersion(entry: Entry, wanted = 'default'): Version {
  const found = lookUp(entry, wanted);
  if (found) return found;
  const label = `The ${labelOf(entry)}`;
  if (readyVersions(entry).length === 0) {
    throw new GadwallError(
      `${label} has no version that works. ${entry.versions.at(-1)?.error ?? 'It is still being applied.'}`,
    );
  }
  const known = entry.versions.flatMap(({ version, alias }) => (alias ? `${version} (${alias})` : version));
  throw new GadwallError(`${label} has no version ${showValue(wanted)}. It has ${listInWords(known)}.`);
}

export function hasVersion(entry: Entry, wanted = 'default'): boolean {
  return lookUp(entry, wanted)?.status === 'ready';
}

function lookUp(entry: Entry, wanted: string): Version | undefined {
  const ready = readyVersions(entry);
  const reserved = { default: entry.default, first: ready[0]?.version, last: ready.at(-1)?.version };
  const [, name = wanted] = Object.entries(reserved).find(([alias]) => alias === String(wanted).toLowerCase()) ?? [];
  return entry.versions.find(({ version, alias }) => version === name || alias === name);
}

/** `v` and the number of the version, or the next number that is free. */
export function nextVersionName(entry: Entry): string {
  const taken = namesIn(entry);
  const numbers = taken.map((name) => Number(/^v(\d{1,9})$/.exec(name)?.[1] ?? 0));
  return `v${Math.max(entry.versions.length + entry.retired.length, ...numbers) + 1}`;
}

/** Refuses a name for a version or an alias that means something already, or once did. */
export function checkFreeName(entry: Entry, name: string, what: 'a version' | 'an alias'): void {
  checkComponentName(name, what);
  if (RESERVED.includes(name.toLowerCase())) {
    throw new GadwallError(`${showValue(name)} cannot name ${what}, as ${listInWords(RESERVED)} are reserved.`);
  }
  if (!namesIn(entry).includes(name)) return;
  const holder = entry.versions.find(({ alias }) => alias === name);
  const use = holder
    ? `is the alias of ${holder.version}`
    : entry.retired.includes(name)
      ? 'was a version'
      : 'is a version';
  throw new GadwallError(
    `${showValue(name)} ${use} of the ${labelOf(entry)}, so it cannot be used again. Choose another name.`,
  );
}

export function withVersion(entry: Entry, name: string, change: Partial<Version>): Entry {
  return { ...entry, versions: entry.versions.map((one) => (one.version === name ? { ...one, ...change } : one)) };
}

export function withoutVersion(entry: Entry, wanted: string): Entry {
  const { version, content, status } = findVersion(entry, wanted);
  const label = `The ${labelOf({ ...entry, version })}`;
  if (status === 'applying') throw new GadwallError(`${label} is still being applied.`);
  if (version === entry.default) {
    throw new GadwallError(
      `${label} is the default, so it cannot be dropped. Make another version the default, or drop the whole ${entry.type}.`,
    );
  }
  return {
    ...entry,
    versions: entry.versions.filter((one) => one.version !== version),
    applied: entry.applied === content ? undefined : entry.applied,
    retired: [...entry.retired, version],
  };
}

function namesIn({ versions, retired }: Entry): string[] {
  return [...retired, ...versions.flatMap(({ version, alias }) => (alias ? [version, alias] : version))];
}

import { GadwallError } from '../../schema/errors.js';
import { labelOf, splitVersion } from '../definitions/names.js';
import type { Entry } from '../storage/format.js';
import { findVersion, hasVersion } from '../storage/versions.js';

/** Something that calls a model by name, without holding it as a child. */
export interface ModelUse {
  /** As in `listener Post.mood`. */
  readonly user: string;
  /** `name` or `name@version`. */
  readonly model: string;
}

/** Refuses a removal that takes away a version which is in use. Without `after`, the whole component goes. */
export function checkUnused(uses: readonly ModelUse[], before: Entry, after: Entry | undefined): void {
  if (before.type !== 'model') return;
  for (const { user, model } of uses) {
    const { name, version } = splitVersion(model);
    const isIn = (entry?: Entry): boolean => entry?.name === name && hasVersion(entry, version);
    if (!isIn(before) || isIn(after)) continue;
    const label = labelOf({ ...before, version: findVersion(before, version).version });
    throw new GadwallError(
      `The ${label} cannot be removed, as the ${user} depends on it. Remove that first, or move it to another model or version.`,
    );
  }
}

import { GadwallError } from '../../schema/errors.js';
import type { RecordDefinition } from '../../schema/record.js';
import { Component } from '../definitions/component.js';
import { labelOf } from '../definitions/names.js';
import type { ComponentHost } from '../host.js';
import { checkWritable } from '../storage/catalog.js';
import { isPortable, readPortable } from '../storage/portable.js';
import { discover, pathOfSource, type Request } from './discover.js';
import { type Packed, pack } from './pack.js';
import { type Registered, type Registration, registerFamily } from './register.js';
import { Sources } from './sources.js';

type Application = Request & Registration & Pick<Packed, 'comment' | 'metrics'>;

/** Stores what a request means as a version. A module that exports a record gives that back, for the caller to add. */
export function applyRequest(host: ComponentHost, application: Application): Promise<Registered | RecordDefinition> {
  const { source, type, name } = application;
  checkWritable(host.store);
  const sources = new Sources(host);
  const gather = async (): Promise<Packed[] | RecordDefinition> => {
    const path = source instanceof Component ? undefined : await pathOfSource(source);
    if (path !== undefined && isPortable(path)) {
      if (!application.parameters) return readPortable(host.store.artifacts, path, name);
      throw new GadwallError(`${path} is an exported component, so its parameters are fixed.`);
    }
    const found = await discover(application, sources);
    return 'record' in found ? found.record : pack(found.component, { host, sources, origin: found.origin });
  };

  return host.store.artifacts.usage.protect(async () => {
    const family = await gather().finally(() => sources.dispose());
    const root = Array.isArray(family) ? family.at(-1) : undefined;
    if (type !== undefined && root?.manifest.type !== type) {
      throw new GadwallError(
        `Expected a ${type}, but ${source} gives ${root ? `the ${labelOf(root.manifest)}` : 'a record'}. Use apply for that.`,
      );
    }
    if (!Array.isArray(family)) return family;
    const noted = family.map((one) =>
      one === root
        ? { ...one, comment: application.comment ?? one.comment, metrics: application.metrics ?? one.metrics }
        : one,
    );
    return registerFamily(host, noted, application);
  });
}

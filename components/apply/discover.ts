import { realpath } from 'node:fs/promises';
import { basename, dirname, extname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { GadwallError, listInWords, showValue } from '../../schema/errors.js';
import { isRecordDefinition, type RecordDefinition } from '../../schema/record.js';
import { explain } from '../../store/artifacts/files.js';
import { readPackageJson } from '../code/package-json.js';
import { isPackage, packageAt } from '../code/stage.js';
import { Component, isComponentClass, parametersOf, setParameters } from '../definitions/component.js';
import { isValues, show, type Values } from '../definitions/fields.js';
import { checkComponentName } from '../definitions/names.js';
import { isPath } from '../definitions/parameters.js';
import { Plugin } from '../definitions/plugin.js';
import { OnnxModel } from '../models/onnx/onnx-model.js';
import type { Origin, Sources } from './sources.js';

/** What to apply: a path with the export that is meant, or a plugin or ONNX model, whose class needs no module. */
export interface Request {
  readonly source: string | URL | Component;
  readonly exportName?: string;
  /** In place of the name that it gives itself. */
  readonly name?: string;
  /** To make it from, if the export is a class, and otherwise to set on it. */
  readonly parameters?: Values;
}

export type Found = { readonly component: Component; readonly origin?: Origin } | { readonly record: RecordDefinition };

export async function pathOfSource(source: unknown): Promise<string> {
  if (!isPath(source))
    throw new GadwallError(`Expected the path of a module, a package or an ONNX file, but got ${show(source)}.`);
  const path = source instanceof URL || source.startsWith('file:') ? fileURLToPath(source) : resolve(source);
  return realpath(path).catch(explain(`Cannot read ${path}`));
}

/** Makes the component that a request means. */
export async function discover(request: Request, sources: Sources): Promise<Found> {
  const { source, exportName, name } = request;
  if (source instanceof Component) return { component: adjusted(source, request) };
  const module = await pathOfSource(source);
  if (/\.onnx$/i.test(module)) {
    return {
      component: adjusted(
        new OnnxModel({ name: name ?? nameFrom(basename(module, extname(module))), file: module }),
        request,
      ),
    };
  }
  if (exportName === undefined && isPackage(module)) {
    return { component: adjusted(new Plugin({ name: name ?? (await packageName(module)), path: module }), request) };
  }

  const exports = await sources.exportsOf(module);
  const chosen = exportName ?? defaultExport(module, exports);
  const value = Object.hasOwn(exports, chosen) ? exports[chosen] : undefined;
  if (isRecordDefinition(value)) return { record: value };
  const origin = { module, name: chosen, path: [] };
  if (isComponentClass(value)) {
    const component = new value({
      ...request.parameters,
      name: name ?? nameFrom(chosen === 'default' ? basename(module, extname(module)) : chosen),
    });
    // Children that are passed in were made elsewhere, so their code is not in this module.
    refuseForeignChildren(Object.values(request.parameters ?? {}));
    return { component, origin };
  }
  if (!(value instanceof Component)) throw notAComponent(module, chosen, exports);
  const hasChildren = [...parametersOf(value).keys()].some((key) => needsCode(Reflect.get(value, key)));
  const traced = hasChildren ? (await sources.traceExports(module))?.[chosen] : undefined;
  refuseForeignChildren(Object.values(request.parameters ?? {}));
  return { component: adjusted(traced instanceof Component ? traced : value, request), origin };
}

function adjusted(component: Component, { name, parameters = {} }: Request): Component {
  if (name !== undefined) Object.assign(component, { name: checkComponentName(name, `a ${component.type}`) });
  setParameters(component, parameters);
  return component;
}

/** Whether a parameter's value is, or lists, a component whose code has yet to be stored. */
function needsCode(value: unknown): boolean {
  const parts =
    value instanceof Component || !(Array.isArray(value) || isValues(value)) ? [value] : Object.values(value);
  return parts.some(
    (part) =>
      part instanceof Component && part.version === undefined && !(part instanceof Plugin || part instanceof OnnxModel),
  );
}

function refuseForeignChildren(values: readonly unknown[]): void {
  if (!values.some(needsCode)) return;
  throw new GadwallError(
    'A child that is passed in parameters must be stored already. Apply its module, and pass the result.',
  );
}

/** The default export, or else the only component. */
function defaultExport(module: string, exports: Values): string {
  const [only, ...others] = Object.keys(exports).filter((key) => exports[key] instanceof Component);
  if (Object.hasOwn(exports, 'default')) return 'default';
  if (only !== undefined && others.length === 0) return only;
  throw notAComponent(module, 'default', exports);
}

function notAComponent(module: string, name: string, exports: Values): GadwallError {
  const usable = Object.keys(exports).filter(
    (key) => exports[key] instanceof Component || isComponentClass(exports[key]),
  );
  const problem = Object.hasOwn(exports, name)
    ? `The export ${showValue(name)} of ${module} is ${show(exports[name])}, and not a component.`
    : `${module} has no export ${showValue(name)}.`;
  const remedy =
    usable.length > 0
      ? `Name one of ${listInWords(usable, 'or')}.`
      : 'Export what model() or plugin() makes, or an instance of a component().';
  return new GadwallError(`${problem} ${remedy}`);
}

async function packageName(path: string): Promise<string> {
  const { folder, fields } = await (basename(path) === 'package.json'
    ? readPackageJson(dirname(path))
    : packageAt(path));
  return nameFrom(typeof fields.name === 'string' ? fields.name : basename(folder));
}

function nameFrom(text: string): string {
  return text.replace(/[^\w.-]+/g, '-').replace(/^[.-]+/, '');
}

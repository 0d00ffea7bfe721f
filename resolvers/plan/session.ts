import type { AttributeType } from '../../schema/attribute-type.js';
import { GadwallError, requestError, showValue } from '../../schema/errors.js';
import { Deferred, isInputObject } from './input.js';

/** A value that comes with the caller. It is among a request's variables, under a name that no client's can have. */
export class SessionValue extends Deferred {
  readonly #name: string;

  constructor(name: string) {
    super((variables) => {
      if (variables[name] !== undefined) return variables[name];
      throw requestError(
        'not-found',
        `A rule of this role needs the session variable ${name}, which the request lacks. Add it to the token.`,
      );
    });
    this.#name = name;
  }

  /** As errors show it. */
  override toJSON(): string {
    return this.#name;
  }
}

export function isSessionVariable(name: string): boolean {
  return /^x-hasura-/i.test(name);
}

/** A part of a role's definition, with each name of a session variable replaced by its value to come. */
export function withSession(input: unknown): unknown {
  if (typeof input === 'string') return isSessionVariable(input) ? new SessionValue(input.toLowerCase()) : input;
  if (Array.isArray(input)) {
    const items = input.map(withSession);
    if (!items.some((item) => item instanceof SessionValue)) return items;
    return new Deferred((variables) => items.map((item) => (item instanceof Deferred ? item.read(variables) : item)));
  }
  if (!isInputObject(input)) return input;
  return Object.fromEntries(Object.entries(input).map(([name, value]) => [name, withSession(value)]));
}

/** Session variables are text. A list is written as in JSON, or as in PostgreSQL: `{1,2}`. */
export function fromSession(text: unknown, type: AttributeType): unknown {
  if (typeof text !== 'string') return text;
  if (type.kind === 'boolean') return text === 'true' || (text === 'false' ? false : text);
  if (type.kind === 'json') return parseJson(text);
  if (type.kind !== 'list') return text;
  const [, inner] = /^\{(.*)\}$/s.exec(text) ?? [];
  const items =
    inner === undefined ? parseJson(text) : (inner.match(/\s*(?:"(?:[^"\\]|\\.)*"|[^,]+)/g) ?? []).map(unquote);
  return Array.isArray(items) ? items.map((item: unknown) => fromSession(String(item), type.of)) : items;
}

function unquote(item: string): string {
  return /^\s*"(.*)"$/s.exec(item)?.[1]?.replace(/\\(.)/gs, '$1') ?? item.trim();
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new GadwallError(`expected JSON in a session variable, but got ${showValue(text)}.`);
  }
}

import { GadwallError, showValue } from './errors.js';

/** How values of some kind become bytes, and come back. */
export interface Datatype<Value = unknown> {
  /** What a database stores in place of the code. Give a new format a new name. */
  readonly name: string;
  readonly mediaType: string;
  encode(value: Value): Uint8Array | Promise<Uint8Array>;
  decode(bytes: Uint8Array): Value | Promise<Value>;
}

export const ANY_BYTES = 'application/octet-stream';
export const DATATYPE_NAME = /^[A-Za-z][\w./-]{0,99}$/;
/** Strict enough to go into a header as it is. */
export const MEDIA_TYPE = /^[\w.+-]{1,100}\/[\w.+-]{1,100}(; ?[\w-]{1,40}=[\w.+-]{1,100}){0,4}$/;

export function isDatatype(value: unknown): value is Datatype {
  const { name, mediaType, encode, decode } = Object(value);
  return (
    typeof name === 'string' &&
    DATATYPE_NAME.test(name) &&
    typeof mediaType === 'string' &&
    MEDIA_TYPE.test(mediaType) &&
    typeof encode === 'function' &&
    typeof decode === 'function'
  );
}

/** Runs an encoder, which may be the user's, and holds it to its contract. */
export async function encodeWith<Value>(type: Datatype<Value>, value: Value): Promise<Uint8Array> {
  const bytes: unknown = await attempt(`The datatype ${type.name} cannot encode the value`, () => type.encode(value));
  if (bytes instanceof Uint8Array) return bytes;
  throw new GadwallError(`The datatype ${type.name} must encode to a Uint8Array, but gave ${showValue(bytes)}.`);
}

export function decodeWith<Value>(type: Datatype<Value>, bytes: Uint8Array): Promise<Value> {
  return attempt(`The datatype ${type.name} cannot decode the content`, () => type.decode(bytes));
}

async function attempt<Result>(failure: string, work: () => Result | Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (cause) {
    throw new GadwallError(`${failure}: ${cause instanceof Error ? cause.message : showValue(cause)}`, { cause });
  }
}

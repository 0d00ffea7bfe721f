import { GadwallError, showValue } from '../../schema/errors.js';

/** A PostgreSQL URL, with Gadwall's own parameters taken out of it. */
export interface Address {
  /** For the driver. It may hold a password. */
  readonly url: string;
  /** For messages and logs: the host and the database, and nothing secret. */
  readonly label: string;
  /** The only SQL schema to serve, if the URL names one. Gadwall's own tables are then kept apart for it. */
  readonly schema?: string;
  readonly connections: number;
}

export type PostgresUrl = `postgres${'' | 'ql'}://${string}`;

export function isPostgresUrl(text: unknown): text is PostgresUrl {
  return typeof text === 'string' && /^postgres(ql)?:\/\//i.test(text);
}

export function parseAddress(text: string): Address {
  const [base = '', query] = text.split(/\?(.*)/s);
  const parameters = new URLSearchParams(query);
  const [schema, size] = ['schema', 'pool_size'].map((name) => {
    const value = parameters.get(name) ?? undefined;
    parameters.delete(name);
    return value;
  });
  // Gadwall's own SQL schemas are named after it, and a name has at most 63 bytes.
  if (schema !== undefined && !/^\w{1,30}$/.test(schema)) {
    throw new GadwallError(
      `schema in the URL takes up to 30 letters, digits and underscores, but got ${showValue(schema)}.`,
    );
  }
  const connections = Number(size ?? 10);
  if (!Number.isInteger(connections) || connections < 3) {
    throw new GadwallError(`pool_size in the URL takes a whole number from 3 up, but got ${showValue(size)}.`);
  }
  return {
    url: parameters.size > 0 ? `${base}?${parameters}` : base,
    label: labelOf(base, query) + (schema ? `?schema=${schema}` : ''),
    schema,
    connections,
  };
}

/** An @ after the first ? may end a password that has a ? in it, so then no part is known to be harmless. */
function labelOf(base: string, query = ''): string {
  return query.includes('@') ? 'postgres://…' : base.replace(/^(\w+:\/\/).*@/s, '$1');
}

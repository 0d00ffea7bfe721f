import { z } from 'zod';
import { isAttributeDefinition } from '../schema/attribute.js';
import { isSchema, type Schema } from '../schema/define-schema.js';
import { GadwallError, listInWords, showValue } from '../schema/errors.js';
import type { AttributeDefinitions } from '../schema/record.js';
import { isRelationDefinition, type RelationDefinition } from '../schema/relation-definition.js';

/** What to serve, and how. Relative paths start at the config module, or else at the working directory. */
export interface Config<S extends Schema = Schema> {
  /** The DuckDB file that holds the tables. It is made from `schema`, or imported from `source`, if it is missing. */
  readonly database?: string;
  /** The records and relations, written out. */
  readonly schema?: S;
  /** In place of `schema`: the DuckDB file, data file or folder to infer it from. */
  readonly source?: string;
  /** Relations to add, with records given by name. Each replaces an inferred one of its name or on its attributes. */
  readonly relations?: readonly RelationDefinition[];
  /** Attributes to correct or add, as in `{ Invoice: { Total: attr.decimal(10, 2) } }`. */
  readonly types?: { readonly [record: string]: AttributeDefinitions };
  /** With `false`, only `relations` are served. */
  readonly inferRelations?: boolean;
  /** Inferred relations to drop, as in `['flights.origin_airport']`. */
  readonly omitRelations?: readonly string[];
  /** Give `bigint` and `numeric` values as strings always, instead of only when a double cannot hold them. */
  readonly stringifyNumbers?: boolean;
  readonly limits?: {
    /** The most objects in one response. */
    readonly objects?: number;
    /** The longest that one operation may run. */
    readonly timeoutMs?: number;
  };
  /** Operations for GraphiQL to open with. */
  readonly examples?: readonly Example[];
}

export interface Example {
  readonly title: string;
  readonly query: string;
  readonly variables?: { readonly [name: string]: unknown };
}

/**
 * Checks a config and gives it its type.
 *
 * @example
 * export default defineConfig({ source: './data', types: { Invoice: { Total: attr.decimal(10, 2) } } });
 */
export function defineConfig<S extends Schema = Schema>(config: Config<S>): Config<S> {
  checkConfig(config);
  return config;
}

function object<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  const known = listInWords(Object.keys(shape));
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? `has no key ${showValue(issue.keys[0])}. Its keys are ${known}`
        : `must be an object with the keys ${known}`,
  });
}

const text = z.string('must be text').regex(/^[^\0]+$/, 'must be some text');
const flag = z.boolean('must be true or false');
const count = z.int('must be a whole number').positive('must be above zero');
const list = <Item extends z.ZodType>(item: Item): z.ZodArray<Item> => z.array(item, 'must be a list');
const byName = <Value extends z.ZodType>(value: Value): z.ZodRecord<z.ZodString, Value> =>
  z.record(z.string(), value, 'must be an object');

/** Node's timers fire at once when given more than this. */
const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;

const CONFIG = object({
  database: text,
  schema: z.custom(isSchema, 'must be made with defineSchema()'),
  source: text,
  relations: list(z.custom(isRelationDefinition, 'must be made with toOne(), toMany() or manyToMany()')),
  types: byName(byName(z.custom(isAttributeDefinition, 'must be an attribute such as attr.text()'))),
  inferRelations: flag,
  omitRelations: list(text),
  stringifyNumbers: flag,
  limits: object({
    objects: count,
    timeoutMs: count.max(LONGEST_TIMEOUT_MS, `must be at most ${LONGEST_TIMEOUT_MS}`),
  }).partial(),
  examples: list(object({ title: text, query: text, variables: byName(z.unknown()).optional() })),
} satisfies Record<keyof Config, z.ZodType>).partial();

const CORRECTIONS = ['relations', 'types', 'inferRelations', 'omitRelations'] as const;

/** Config modules run without the type checker, so nothing about one is taken on trust. */
export function checkConfig(config: unknown): asserts config is Config {
  const { data, error } = CONFIG.safeParse(config, { reportInput: true });
  if (error) throw new GadwallError(error.issues.slice(0, 1).map(explain).join());

  const correction = CORRECTIONS.find((key) => data[key] !== undefined);
  if (data.schema && (data.source || correction)) {
    throw new GadwallError(
      `The config has both schema and ${data.source ? 'source' : correction}. Write everything out in schema, ` +
        'or give source with relations and types that correct what is inferred from it.',
    );
  }
  if (!data.schema && !data.source && !data.database) {
    throw new GadwallError('The config has nothing to serve. Give it a schema, or a source to infer one from.');
  }
}

function explain({ code, path, message, input }: z.core.$ZodIssue): string {
  const subject = path.length > 0 ? `In the config, ${z.core.toDotPath(path)}` : 'The config';
  const got = typeof input === 'function' ? 'a function' : showValue(input);
  return code === 'unrecognized_keys' ? `${subject} ${message}.` : `${subject} ${message}, but it is ${got}.`;
}

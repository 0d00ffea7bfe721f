import type { ValueOf } from './attribute.js';
import type { Schema } from './define-schema.js';
import type { AttributeNameOf, DefinitionsOf, RecordDefinition } from './record.js';
import type { Edge } from './relation-definition.js';

/** In a role, text of this form stands for a value that comes with each request, such as the id of its user. */
export type SessionVariable = `x-hasura-${string}` | `X-Hasura-${string}`;

/** Numbers that are `bigint`s or strings when read can also be written as plain numbers. */
type Operand<Value> =
  Value | SessionVariable | (Value extends bigint ? number | string : string extends Value ? number : never);

type Comparison<Value> = {
  readonly [Operator in '_eq' | '_neq' | '_gt' | '_gte' | '_lt' | '_lte']?: Operand<Value>;
} & {
  readonly _in?: readonly Operand<Value>[] | SessionVariable;
  readonly _nin?: readonly Operand<Value>[] | SessionVariable;
  readonly _is_null?: boolean;
} & ([Value] extends [number | bigint | boolean]
    ? unknown
    : [Value] extends [string]
      ? { readonly [Operator in `_${'' | 'n'}${'like' | 'ilike' | 'similar' | 'regex' | 'iregex'}`]?: string }
      : {
          readonly [Operator in
            | '_contains'
            | '_contained_in'
            | '_has_key'
            | '_has_keys_any'
            | '_has_keys_all'
            | '_cast']?: unknown;
        });

type RecordsOf<S extends Schema> = S['records'][number];
type EdgesOf<S extends Schema> = S extends Schema<RecordDefinition, infer Edges extends Edge> ? Edges : never;
type Named<S extends Schema, Name> = Extract<RecordsOf<S>, { readonly name: Name }>;
type EdgesFrom<S extends Schema, R extends RecordDefinition> = Extract<EdgesOf<S>, { readonly source: R['name'] }>;

/** A `where` object. Without definitions, its names are checked at run time only. */
export type Filter<S extends Schema, R extends RecordDefinition> = string extends R['name']
  ? { readonly [name: string]: unknown }
  : {
      readonly _and?: readonly Filter<S, R>[];
      readonly _or?: readonly Filter<S, R>[];
      readonly _not?: Filter<S, R>;
      /** Holds if any row of some record passes a filter. For roles only. */
      readonly _exists?: {
        [Other in RecordsOf<S> as Other['name']]: { readonly _table: Other['name']; readonly _where: Filter<S, Other> };
      }[RecordsOf<S>['name']];
    } & { readonly [Name in AttributeNameOf<R>]?: Comparison<NonNullable<ValueOf<DefinitionsOf<R>[Name]>>> } & {
      readonly [One in EdgesFrom<S, R> as One['name']]?: Filter<S, Named<S, One['target']>>;
    } & {
      readonly [One in EdgesFrom<S, R> as One['result'] extends 'many' ? `${One['name']}_aggregate` : never]?: object;
    };

interface Attributes<R extends RecordDefinition> {
  /** The attributes that it may use. By default, all. */
  readonly attributes?: readonly AttributeNameOf<R>[];
}

interface Rows<S extends Schema, R extends RecordDefinition> {
  /** The rows that it applies to. By default, all. */
  readonly where?: Filter<S, R>;
}

interface Writes<S extends Schema, R extends RecordDefinition> extends Attributes<R> {
  /** What every written row must pass. */
  readonly check?: Filter<S, R>;
  /** Values that every write sets, and that the client cannot give. */
  readonly set?: { readonly [Name in AttributeNameOf<R>]?: Operand<ValueOf<DefinitionsOf<R>[Name]>> };
}

interface Reads<S extends Schema, R extends RecordDefinition> extends Rows<S, R>, Attributes<R> {
  /** The most rows, or groups, in one list. */
  readonly limit?: number;
  /** Whether it may count, aggregate and group. By default, not. */
  readonly aggregations?: boolean;
}

/** What a role may do with one record. `true` grants an operation on all rows and attributes. */
export interface Grants<S extends Schema = Schema, R extends RecordDefinition = RecordDefinition> {
  readonly select?: boolean | Reads<S, R>;
  readonly insert?: boolean | Writes<S, R>;
  readonly update?: boolean | (Rows<S, R> & Writes<S, R>);
  readonly delete?: boolean | Rows<S, R>;
}

/** A role, by the names of its records. Whatever it does not name, it may not do. */
export type RoleDefinition<S extends Schema = Schema> = string extends RecordsOf<S>['name']
  ? { readonly [record: string]: Grants | boolean | undefined }
  : { readonly [R in RecordsOf<S> as R['name']]?: Grants<S, R> } & {
      /** Whether the role gets the fields that `extend` adds. By default, not. */
      readonly $extend?: boolean;
    };

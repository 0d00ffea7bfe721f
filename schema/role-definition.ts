import type { InputOf } from './attribute.js';
import type { Schema } from './define-schema.js';
import type { Filter, RecordsOf } from './filter.js';
import type { AttributeNameOf, DefinitionsOf, RecordDefinition } from './record.js';

/** In a role, text of this form stands for a value that comes with each request, such as the id of its user. */
type SessionVariable = `x-hasura-${string}` | `X-Hasura-${string}`;

type Rule<S extends Schema, R extends RecordDefinition> = Filter<S, R, SessionVariable>;

interface Attributes<R extends RecordDefinition> {
  /** The attributes that it may use. By default, all. */
  readonly attributes?: readonly AttributeNameOf<R>[];
}

interface Rows<S extends Schema, R extends RecordDefinition> {
  /** The rows that it applies to. By default, all. */
  readonly where?: Rule<S, R>;
}

interface Writes<S extends Schema, R extends RecordDefinition> extends Attributes<R> {
  /** What every written row must pass. */
  readonly check?: Rule<S, R>;
  /** Values that every write sets, and that the client cannot give. */
  readonly set?: { readonly [Name in AttributeNameOf<R>]?: InputOf<DefinitionsOf<R>[Name]> | SessionVariable };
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
  ? { readonly [record: string]: Grants | boolean | readonly string[] | undefined }
  : { readonly [R in RecordsOf<S> as R['name']]?: Grants<S, R> } & {
      /** Whether the role gets the fields that `extend` adds. By default, not. */
      readonly $extend?: boolean;
      /** The overlays that it may read and write, under the same rules, or `true` for all. By default, none. */
      readonly $overlays?: boolean | readonly string[];
      /** The models that it may call, and as `Record.field`, single fields that call one. By default, none. */
      readonly $models?: boolean | readonly string[];
    } & OutputGrants<RecordsOf<S>['name']>;

/** The outputs of listeners are records that the schema's type does not have, named as in `Review_mood`. */
type OutputGrants<Name extends string> = { readonly [Outputs in `${Name}_${string}`]?: object };

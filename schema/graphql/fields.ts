import type { FieldMap, InputFieldMap, InputType, OutputType } from '@pothos/core';
import type { GraphQLFieldResolver, GraphQLResolveInfo } from 'graphql';

// Fields as data, and their translation to Pothos. Its types describe schemas that are written out by hand; these
// are built at run time, so this file is where the two meet.

type Settings = PothosSchemaTypes.ExtendDefaultTypes<{ DefaultFieldNullability: false }>;
export type Builder = PothosSchemaTypes.SchemaBuilder<Settings>;
export type InputRef = InputType<Settings>;
export type OutputRef = OutputType<Settings>;
export type LeafRef = InputRef & OutputRef;

/** `[type]` is a list. Its items are never null, unless `nullableItems`. */
export interface InputField {
  readonly type: InputRef | [InputRef];
  readonly required?: boolean;
  readonly defaultValue?: unknown;
  readonly nullableItems?: boolean;
  readonly description?: string;
}

export interface OutputField {
  readonly type: OutputRef | [OutputRef];
  readonly nullable?: boolean;
  readonly nullableItems?: boolean;
  readonly args?: Fields<InputField>;
  readonly description?: string;
}

export type Fields<Field> = readonly (readonly [name: string, field: Field])[];
export type Resolve = (
  parent: unknown,
  info: GraphQLResolveInfo,
  context: unknown,
  args: { readonly [name: string]: unknown },
) => unknown;

export function inputFields(
  fields: Fields<InputField>,
): (t: Pick<PothosSchemaTypes.InputFieldBuilder<Settings, 'InputObject'>, 'field'>) => InputFieldMap {
  return (t) => Object.fromEntries(fields.map(([name, field]) => [name, t.field(inputOptions(field))]));
}

/** Tells our fields from those that a program adds. */
const GENERATED = { generated: true };

export interface Resolving {
  readonly resolve: Resolve;
  readonly subscribe?: Resolve;
}

export function outputFields(fields: Fields<OutputField>, { resolve, subscribe }: Resolving): (t: object) => FieldMap {
  const resolvers = { resolve: asResolver(resolve), subscribe: subscribe && asResolver(subscribe) };
  return (builder) => {
    const t = builder as PothosSchemaTypes.ObjectFieldBuilder<Settings, unknown>;
    const entries = fields.map(([name, { type, nullable = false, nullableItems = false, args = [], description }]) => [
      name,
      t.field({
        type,
        nullable: Array.isArray(type) ? { list: nullable, items: nullableItems } : nullable,
        args: Object.fromEntries(args.map(([argument, field]) => [argument, t.arg(inputOptions(field))])),
        description,
        ...resolvers,
        extensions: GENERATED,
      } as never),
    ]);
    return Object.fromEntries(entries);
  };
}

function inputOptions({ type, required = false, nullableItems = false, ...rest }: InputField): never {
  return {
    type,
    required: Array.isArray(type) ? { list: required, items: !nullableItems } : required,
    ...rest,
  } as never;
}

function asResolver(resolve: Resolve): GraphQLFieldResolver<unknown, unknown> {
  return (parent, args, context, info) => resolve(parent, info, context, args);
}

import {
  assertObjectType,
  GraphQLBoolean,
  type GraphQLInputType,
  GraphQLNonNull,
  type GraphQLObjectType,
  type GraphQLSchema,
  getNamedType,
  getNullableType,
  isEnumType,
  isInputObjectType,
  isListType,
} from 'graphql';
import type { Field, Input } from './operation.js';

export interface Request {
  query: string;
  variables: Record<string, Input>;
}

/** Writes an operation as GraphQL. The schema supplies only the names of types, for variables and fragments. */
export function printOperation(schema: GraphQLSchema, fields: Field[]): Request {
  const variables: Request['variables'] = {};
  const declarations: string[] = [];
  const fragments: string[] = [];

  function printInput(value: Input, type: GraphQLInputType, passing: Field['passing']): string {
    const isLeaf = !isInputObjectType(getNamedType(type));
    if (passing === 'arguments' || (passing === 'values' && isLeaf)) {
      const name = `v${declarations.length}`;
      declarations.push(`$${name}: ${type}`);
      variables[name] = value;
      return `$${name}`;
    }
    const shape = getNullableType(type);
    if (value === null) return 'null';
    if (isListType(shape)) {
      const printItem = (item: Input) => printInput(item, shape.ofType, passing);
      return Array.isArray(value) ? `[${value.map(printItem).join(', ')}]` : printItem(value);
    }
    if (!isInputObjectType(shape)) return isEnumType(shape) ? value : printJson(value);
    return printObject(value, (part, name) => printInput(part, member(shape.getFields(), name, shape).type, passing));
  }

  function printField(field: Field, parent: GraphQLObjectType): string {
    const { name, alias, directive, passing = 'literals', writing } = field;
    const definition = name === '__typename' ? undefined : member(parent.getFields(), name, parent);
    const parameters = Object.fromEntries(definition?.args.map((argument) => [argument.name, argument]) ?? []);
    const args = Object.entries(field.args ?? {}).map(
      ([argument, value]) => `${argument}: ${printInput(value, member(parameters, argument, name).type, passing)}`,
    );
    const head = `${alias ? `${alias}: ` : ''}${name}${args.length > 0 ? `(${args.join(', ')})` : ''}`;
    const condition = directive
      ? ` @${directive.name}(if: ${printInput(directive.if, new GraphQLNonNull(GraphQLBoolean), passing)})`
      : '';
    const body = (part = field.fields) =>
      part ? ` ${printSelection(part, assertObjectType(getNamedType(definition?.type)))}` : '';

    if (writing === 'inline fragment') return `...${condition} { ${head}${body()} }`;
    if (writing === 'named fragment') {
      const text = `on ${parent} { ${head}${body()} }`;
      fragments.push(`fragment F${fragments.length} ${text}`);
      return `...F${fragments.length - 1}${condition}`;
    }
    const halves = writing === 'twice' && field.fields?.[1] && [field.fields.slice(0, 1), field.fields.slice(1)];
    return (halves || [field.fields]).map((part) => `${head}${condition}${body(part)}`).join(' ');
  }

  function printSelection(selection: Field[], parent: GraphQLObjectType): string {
    return `{ ${selection.map((field) => printField(field, parent)).join(' ')} }`;
  }

  const selection = printSelection(fields, assertObjectType(schema.getQueryType()));
  const signature = declarations.length > 0 ? `query (${declarations.join(', ')}) ` : '';
  return { query: [signature + selection, ...fragments].join('\n'), variables };
}

function printJson(value: Input): string {
  if (Array.isArray(value)) return `[${value.map(printJson).join(', ')}]`;
  return typeof value === 'object' && value !== null ? printObject(value, printJson) : JSON.stringify(value);
}

function printObject(value: object, printPart: (part: Input, name: string) => string): string {
  const parts = Object.entries(value).map(([name, part]) => `${name}: ${printPart(part, name)}`);
  return `{${parts.join(', ')}}`;
}

function member<Member>(members: Record<string, Member>, name: string, owner: unknown): Member {
  if (!members[name]) throw new Error(`The GraphQL schema lacks ${owner}.${name}.`);
  return members[name];
}

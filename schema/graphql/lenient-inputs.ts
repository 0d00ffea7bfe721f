import {
  GraphQLError,
  GraphQLFloat,
  GraphQLInt,
  GraphQLList,
  GraphQLNonNull,
  GraphQLScalarType,
  GraphQLSchema,
  type GraphQLType,
  isEnumType,
  isInputObjectType,
  isInterfaceType,
  isListType,
  isNonNullType,
  isObjectType,
  Kind,
  print,
} from 'graphql';
import { FLOAT, INT, type ScalarType } from '../attribute-type.js';
import { isGadwallError, showValue } from '../errors.js';
import { parseScalar } from '../values/parse.js';

/**
 * Clients of this dialect send numbers and enum values as strings, and a float can be NaN. The standard `Int` and
 * `Float` allow neither, and Pothos always uses them, so they are exchanged once the schema is built.
 */
export function withLenientInputs(schema: GraphQLSchema): GraphQLSchema {
  const config = schema.toConfig();
  const types = config.types.filter((type) => !LENIENT.has(type) && !type.name.startsWith('__'));
  for (const type of types) {
    if (isEnumType(type) && type.extensions.acceptsStrings) {
      const parseName = type.parseLiteral.bind(type);
      type.parseLiteral = (node, variables) =>
        node.kind === Kind.STRING ? type.parseValue(node.value) : parseName(node, variables);
    }
    if (!isObjectType(type) && !isInterfaceType(type) && !isInputObjectType(type)) continue;
    for (const field of Object.values(type.getFields())) {
      for (const typed of [field, ...(field.args ?? [])]) typed.type = exchange(typed.type);
    }
  }
  return new GraphQLSchema({ ...config, types });
}

const LENIENT = new Map<GraphQLType, GraphQLScalarType>([
  [GraphQLInt, lenient(GraphQLInt, INT)],
  [GraphQLFloat, lenient(GraphQLFloat, FLOAT)],
]);

function exchange(type: GraphQLType): GraphQLType {
  if (!isNonNullType(type) && !isListType(type)) return LENIENT.get(type) ?? type;
  const inner = exchange(type.ofType);
  if (inner === type.ofType) return type;
  return isListType(type) || isNonNullType(inner) ? new GraphQLList(inner) : new GraphQLNonNull(inner);
}

function lenient(standard: GraphQLScalarType, type: ScalarType): GraphQLScalarType {
  const refuse = (code: string, message: string): GraphQLError =>
    new GraphQLError(`${standard.name}: ${message}`, { extensions: { code } });
  const parseValue = (value: unknown): number => {
    if (typeof value !== 'number' && typeof value !== 'string')
      throw refuse('validation-failed', `expected a number, but got ${showValue(value)}.`);
    try {
      return Number(parseScalar(type, value));
    } catch (error) {
      throw isGadwallError(error) ? refuse('parse-failed', error.message) : error;
    }
  };
  return new GraphQLScalarType({
    name: standard.name,
    description: standard.description,
    serialize: (value) =>
      type === FLOAT && /^(NaN|-?Infinity)$/.test(String(value)) ? String(value) : standard.serialize(value),
    parseValue,
    parseLiteral(node) {
      if (node.kind === Kind.INT || node.kind === Kind.FLOAT || node.kind === Kind.STRING)
        return parseValue(node.value);
      throw refuse('validation-failed', `expected a number, but got ${print(node)}.`);
    },
  });
}

import { type GraphQLError, Kind, print, type ValueNode, valueFromASTUntyped } from 'graphql';
import { requestError, showValue } from '../errors.js';
import { exactNumber } from '../values/numbers.js';

interface Parsers {
  parseValue(value: unknown): unknown;
  parseLiteral(node: ValueNode, variables?: Record<string, unknown> | null): unknown;
}

/** Scalars check only the kind of a value. The planner reads it, as only it knows the attribute and can name it. */
export const INPUTS = {
  number: (name: string): Parsers => ({
    parseValue: (value) =>
      typeof value === 'number' || typeof value === 'string' ? value : fail(wrongKind(name, 'a number', { value })),
    parseLiteral: (node) => digitsOf(node) ?? fail(wrongKind(name, 'a number', { node })),
  }),
  string: (name: string): Parsers => ({
    parseValue: (value) => (typeof value === 'string' ? value : fail(wrongKind(name, 'a string', { value }))),
    parseLiteral: (node) => (node.kind === Kind.STRING ? node.value : fail(wrongKind(name, 'a string', { node }))),
  }),
  json: (): Parsers => ({
    parseValue: (value) => value,
    parseLiteral(node, variables) {
      refuseInexact(node);
      return valueFromASTUntyped(node, variables);
    },
  }),
};

/** A literal that may be a number, as it was written, so that no digit is lost. */
export function digitsOf(node: ValueNode): string | undefined {
  return node.kind === Kind.INT || node.kind === Kind.FLOAT || node.kind === Kind.STRING ? node.value : undefined;
}

export function wrongKind(
  scalar: string,
  expected: string,
  { value, node }: { value?: unknown; node?: ValueNode },
): GraphQLError {
  return requestError(
    'validation-failed',
    `${scalar}: expected ${expected}, but got ${node ? print(node) : showValue(value)}.`,
    node,
  );
}

function refuseInexact(node: ValueNode): void {
  if (node.kind === Kind.LIST) node.values.forEach(refuseInexact);
  if (node.kind === Kind.OBJECT) for (const { value } of node.fields) refuseInexact(value);
  if (
    (node.kind === Kind.INT || node.kind === Kind.FLOAT) &&
    !/e/i.test(node.value) &&
    typeof exactNumber(node.value) === 'string'
  ) {
    throw requestError(
      'parse-failed',
      `jsonb: the number ${node.value} has too many digits to be exact in JSON. Send it as a string.`,
      node,
    );
  }
}

function fail(error: GraphQLError): never {
  throw error;
}

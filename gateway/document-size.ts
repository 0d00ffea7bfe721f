import {
  type DocumentNode,
  type FragmentDefinitionNode,
  GraphQLError,
  Kind,
  type SelectionSetNode,
  type ValueNode,
} from 'graphql';
import type { Limits } from './limits.js';

type Bounds = Pick<Limits, 'depth' | 'fields'>;

interface Size {
  readonly fields: number;
  readonly depth: number;
}

/** A document may hold this many operations of the largest size, as all of them are validated. */
const OPERATIONS_OF_FULL_SIZE = 10;

export function pastLimit(message: string, setting: keyof Limits, status = 400): GraphQLError {
  const http = { status, spec: status === 400 };
  return new GraphQLError(`${message}, or raise limits.${setting}.`, { extensions: { code: 'limit-exceeded', http } });
}

export function tooDeep({ depth }: Bounds): GraphQLError {
  return pastLimit(`The request is nested more than ${depth} deep. Flatten it`, 'depth');
}

/** Refuses a document that is too large once its fragments are expanded, in time that follows its length alone. */
export function checkDocumentSize({ definitions }: DocumentNode, bounds: Bounds): void {
  const fragments = new Map(
    definitions.filter((node) => node.kind === Kind.FRAGMENT_DEFINITION).map((node) => [node.name.value, node]),
  );
  const sizes = new Map<FragmentDefinitionNode, Size>();
  const tooLarge = (): GraphQLError =>
    pastLimit(`The operation has more than ${bounds.fields.toLocaleString('en')} fields. Split it up`, 'fields');

  const sizeOfFragment = (fragment: FragmentDefinitionNode | undefined): Size => {
    if (!fragment) return { fields: 0, depth: 0 };
    const known = sizes.get(fragment);
    if (known) return known;
    // A cycle counts as nothing here. Validation refuses it.
    sizes.set(fragment, { fields: 0, depth: 0 });
    const size = sizeOf(fragment.selectionSet);
    sizes.set(fragment, size);
    return size;
  };

  const sizeOf = ({ selections }: SelectionSetNode): Size => {
    let [fields, depth] = [0, 0];
    for (const node of selections) {
      const isField = node.kind === Kind.FIELD;
      for (const { arguments: given = [] } of [...(isField ? [node] : []), ...(node.directives ?? [])]) {
        for (const { value } of given) checkLiteralDepth(value, bounds);
      }
      const below =
        node.kind === Kind.FRAGMENT_SPREAD
          ? sizeOfFragment(fragments.get(node.name.value))
          : node.selectionSet && sizeOf(node.selectionSet);
      fields += Math.max(1, Number(isField) + (below?.fields ?? 0));
      depth = Math.max(depth, Number(isField) + (below?.depth ?? 0));
      if (fields > bounds.fields) throw tooLarge();
    }
    if (depth > bounds.depth) throw tooDeep(bounds);
    return { fields, depth };
  };

  let total = 0;
  for (const node of definitions) {
    if (node.kind === Kind.OPERATION_DEFINITION) {
      for (const { defaultValue } of node.variableDefinitions ?? [])
        if (defaultValue) checkLiteralDepth(defaultValue, bounds);
    }
    total += 'selectionSet' in node ? sizeOf(node.selectionSet).fields : 1;
    if (total > bounds.fields * OPERATIONS_OF_FULL_SIZE) throw tooLarge();
  }
}

function checkLiteralDepth(value: ValueNode, bounds: Bounds, depth = 1): void {
  if (value.kind !== Kind.LIST && value.kind !== Kind.OBJECT) return;
  if (depth > bounds.depth) throw tooDeep(bounds);
  for (const part of value.kind === Kind.LIST ? value.values : value.fields.map((field) => field.value))
    checkLiteralDepth(part, bounds, depth + 1);
}

export function isTooDeep(value: unknown, depthLeft: number): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return depthLeft === 0 || Object.values(value).some((part) => isTooDeep(part, depthLeft - 1));
}

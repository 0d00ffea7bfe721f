import {
  type ASTVisitor,
  type FieldNode,
  GraphQLError,
  Kind,
  print,
  type SelectionNode,
  type ValidationContext,
  type ValueNode,
} from 'graphql';

/**
 * Checks that fields with one response name can be merged. The standard rule compares every pair, so a few thousand
 * repeats of one field would hold the process for many seconds. Without interfaces and unions, equal names and arguments
 * are all that it asks for, and each field need only be compared with the first.
 */
export function FieldsCanBeMergedRule(context: ValidationContext): ASTVisitor {
  const check = (selections: readonly SelectionNode[]): void => {
    const fields = new Map<string, FieldNode[]>();
    const spread = new Set<string>();
    const collect = (node: SelectionNode): void => {
      if (node.kind === Kind.FIELD) {
        const name = (node.alias ?? node.name).value;
        const group = fields.get(name);
        if (group) group.push(node);
        else fields.set(name, [node]);
      } else if (node.kind === Kind.INLINE_FRAGMENT) node.selectionSet.selections.forEach(collect);
      else if (!spread.has(node.name.value)) {
        spread.add(node.name.value);
        context.getFragment(node.name.value)?.selectionSet.selections.forEach(collect);
      }
    };
    selections.forEach(collect);

    for (const [name, nodes] of fields) {
      const [first, ...others] = nodes;
      const call = first && others.length > 0 ? callOf(first) : undefined;
      const different = others.find((other) => callOf(other) !== call);
      if (first && different) {
        const message = `Fields "${name}" conflict because they are different fields or have different arguments. Use different aliases to fetch both.`;
        context.reportError(new GraphQLError(message, { nodes: [first, different] }));
      } else check(nodes.flatMap((node) => node.selectionSet?.selections ?? []));
    }
  };
  return { OperationDefinition: ({ selectionSet }) => check(selectionSet.selections) };
}

const calls = new WeakMap<FieldNode, string>();

function callOf(node: FieldNode): string {
  const call = calls.get(node) ?? `${node.name.value}(${membersOf(node.arguments ?? [])})`;
  calls.set(node, call);
  return call;
}

function membersOf(members: readonly { name: { value: string }; value: ValueNode }[]): string {
  return members
    .map(({ name, value }) => `${name.value}:${textOf(value)}`)
    .sort()
    .join();
}

function textOf(value: ValueNode): string {
  if (value.kind === Kind.OBJECT) return `{${membersOf(value.fields)}}`;
  return value.kind === Kind.LIST ? `[${value.values.map(textOf)}]` : print(value);
}

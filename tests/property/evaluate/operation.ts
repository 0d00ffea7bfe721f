import { type Model, named, type Row, relatedRows, type Table } from '../model.js';
import type { Field, Input } from '../operation.js';
import { aggregate } from './aggregates.js';
import { Cursor, connectionPage } from './connections.js';
import { type Group, groupRows } from './groups.js';
import { listRows } from './lists.js';

/** An object of the response, before anything is selected from it. */
type Resolver = (name: string, args: Input) => Input;

/** The `data` that an operation must give: found row by row, with no SQL, plan or batch. */
export function evaluate(model: Model, operation: Field[]): Input {
  return complete(operation, (name: string, args: Input) => {
    const [stem, form] = splitName(name);
    const table = named(model.tables, stem);
    if (form !== 'by_pk') return collection(table, table.rows, { form, args });
    const row = table.rows.find((one) => table.key.every((part) => one[part] === args[part]));
    return row ? rowResolver(table, row) : null;
  });
}

function complete(fields: Field[] | undefined, value: Input): Input {
  if (!fields || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => complete(fields, item));
  const merged = new Map<string, Field>();
  for (const field of fields) {
    if (field.directive && field.directive.if === (field.directive.name === 'skip')) continue;
    const key = field.alias ?? field.name;
    merged.set(key, { ...field, fields: field.fields && [...(merged.get(key)?.fields ?? []), ...field.fields] });
  }
  return Object.fromEntries(
    [...merged].map(([key, field]) => [key, complete(field.fields, value(field.name, field.args ?? {}))]),
  );
}

const splitName = (name: string) => name.split(/_(by_pk|aggregate|groups|connection)$/);
const resolverOf =
  (parts: Record<string, Input>): Resolver =>
  (name) =>
    parts[name];

function rowResolver(table: Table, row: Row): Resolver {
  return (name, args) => {
    if (name === '__typename') return table.name;
    if (name in row) return args.path ? partAt(row[name], args.path) : row[name];
    const [stem, form] = splitName(name);
    const relation = named(table.relations, stem);
    const rows = relatedRows(row, relation);
    if (relation.many) return collection(relation.target, rows, { form, args });
    return rows[0] ? rowResolver(relation.target, rows[0]) : null;
  };
}

function partAt(json: Input, path: string): Input {
  const steps = path.match(/\w+/g) ?? [];
  return steps.reduce((part, step) => (typeof part === 'object' ? (part?.[step] ?? null) : null), json);
}

function collection(table: Table, rows: Row[], { form, args }: { form?: string; args: Input }): Input {
  const resolvers = (some: Row[]) => some.map((row) => rowResolver(table, row));
  if (form === 'groups') {
    return groupRows(table, rows, args).map((group) =>
      resolverOf({ key: keyResolver(group, ''), aggregate: aggregateResolver(table, group.rows) }),
    );
  }
  if (form === 'connection') {
    const { nodes, totalCount, ...flags } = connectionPage(table, rows, args);
    const cursors = nodes.map((row) => new Cursor(row));
    return resolverOf({
      totalCount,
      nodes: resolvers(nodes),
      edges: resolvers(nodes).map((node, index) => resolverOf({ node, cursor: cursors[index] })),
      pageInfo: resolverOf({ ...flags, startCursor: cursors[0] ?? null, endCursor: cursors.at(-1) ?? null }),
    });
  }
  const listed = listRows(table, rows, args);
  if (form === undefined) return resolvers(listed);
  const __typename = `${table.name}_aggregate`;
  return resolverOf({ __typename, nodes: resolvers(listed), aggregate: aggregateResolver(table, listed) });
}

function aggregateResolver(table: Table, rows: Row[]): Resolver {
  return (name, { columns = [], distinct, at }) =>
    name === 'count'
      ? aggregate(table, rows, { name, columns, distinct }).value
      : (column: string) => aggregate(table, rows, { name, columns: [column], at }).value;
}

function keyResolver(group: Group, prefix: string): Resolver {
  return (name) => {
    const part = group.key.get(prefix + name);
    return part ? part.value : keyResolver(group, `${prefix}${name}.`);
  };
}

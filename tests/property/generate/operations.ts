import fc from 'fast-check';
import { type Model, named, type Table } from '../model.js';
import { CALLERS, type Field, type Input, nest, PerCaller, select } from '../operation.js';
import { isDated, valuesOf } from '../values.js';
import { aggregateOrderings, fractions, havingTerms, overFunctions, someColumns } from './aggregates.js';
import { connectives, directions, filtering, listArguments, paging, reachable, sizes, sorting } from './arguments.js';
import { type Inputs, keyed, merged, perCaller, pick, remembered, some, sometimes, weighted } from './combinators.js';

const UNITS = ['value', 'year', 'quarter', 'month', 'week', 'day', 'hour', 'minute'];
const ZONES = ['UTC', 'Europe/Berlin', 'Asia/Kolkata', 'America/New_York'];
const JSON_PATHS = ['$', '$.a', 'b[1]', '$.a.b', '[0]'];

/** Queries of one or two root fields, nested through up to three relations. */
export function operations({ tables }: Model): fc.Arbitrary<Field[]> {
  const root = weighted(
    [5, tables.map((table) => collections(table, 2).map((field) => withPrefix(table.name, field)))],
    [1, tables.filter(({ key }) => key.length > 0).map(rowByKey)],
  );
  return fc.tuple(root, fc.option(root, { freq: 2 })).map((fields) => withAliases(fields.filter(Boolean)));
}

export const passings = pick(['literals', 'values', 'arguments']);

const styles = merged(
  keyed('passing', passings),
  sometimes(4, keyed('writing', pick(['inline fragment', 'named fragment', 'twice']))),
  sometimes(5, fc.constant({ alias: 'wanted' })),
  sometimes(12, keyed('directive', fc.record({ name: pick(['skip', 'include']), if: perCaller(fc.boolean()) }))),
);

function field(name: string, parts: { args?: Inputs; fields?: Inputs } = {}): Inputs {
  return merged(fc.record({ name: fc.constant(name), ...parts }), styles);
}

const typename = field('__typename');
const withPrefix = (prefix: string, { name, ...rest }: Field): Field => ({ name: prefix + name, ...rest });

const rowSelections = remembered((table, depth): Inputs => {
  const attributes = table.attributes.map(({ name, type }) =>
    field(name, type.kind === 'json' ? { args: sometimes(2, keyed('path', perCaller(pick(JSON_PATHS)))) } : {}),
  );
  const leaves = some(weighted([12, attributes], [1, [typename]]), 3);
  if (depth === 0) return leaves;
  const relations = table.relations.map(({ name, target, many }) =>
    many
      ? collections(target, depth - 1).map((one) => withPrefix(name, one))
      : field(name, { fields: rowSelections(target, depth - 1) }),
  );
  return fc
    .tuple(leaves, weighted([1, [fc.constant([])]], [7, [some(fc.oneof(...relations), 2)]]))
    .map((parts) => parts.flat());
});

/** The ways to read a set of rows. Each field is named by its ending alone. */
const collections = remembered((table, depth): Inputs => {
  const rows = rowSelections(table, depth);
  const args = listArguments(table);
  const summary = weighted([6, [aggregates(table)]], [3, [field('nodes', { fields: rows })]], [1, [typename]]);
  return weighted(
    [6, [field('', { args, fields: rows })]],
    [2, [field('_aggregate', { args, fields: some(summary, 3) })]],
    [2, [groups(table)]],
    [2, table.key.length > 0 ? [connection(table, rows)] : []],
  );
});

function rowByKey(table: Table): Inputs {
  const values = (name: string) => valuesOf(named(table.attributes, name).type);
  const anyKey = fc.record(Object.fromEntries(table.key.map((name) => [name, pick(values(name))])));
  const row = weighted([4, table.rows.map((one) => fc.constant(one))], [1, [anyKey]]);
  const args = fc
    .array(row, { minLength: CALLERS, maxLength: CALLERS })
    .map((rows) => Object.fromEntries(table.key.map((name) => [name, new PerCaller(rows.map((one) => one[name]))])));
  return field(`${table.name}_by_pk`, { args, fields: rowSelections(table, 3) });
}

function aggregates(table: Table): Inputs {
  const counting = merged(
    sometimes(2, keyed('columns', someColumns(table))),
    sometimes(2, keyed('distinct', fc.boolean())),
  );
  const functions = overFunctions(table, (name, attribute) =>
    field(name, {
      fields: some(field(attribute.name), 1),
      ...(name === 'quantile' && { args: keyed('at', fractions) }),
    }),
  );
  return field('aggregate', { fields: some(weighted([1, [field('count', { args: counting })]], [3, functions]), 4) });
}

function groups(table: Table): Inputs {
  const keys = [0, 2].map((depth) =>
    reachable(table, depth).map(({ path, attribute }) =>
      fc.record({
        path: fc.constant(path),
        unit: pick(isDated(attribute.type) ? UNITS : ['value']),
        direction: fc.option(directions, { freq: 2 }),
      }),
    ),
  );
  const by = fc.uniqueArray(weighted([1, keys[0]], [1, keys[1]]), {
    minLength: 1,
    maxLength: 2,
    selector: ({ path }) => path.join(),
  });
  const term = havingTerms(table);
  const args = merged(
    filtering(table),
    paging,
    sometimes(2, keyed('timezone', perCaller(pick(ZONES)))),
    sometimes(3, keyed('having', weighted([2, [merged(term, sometimes(4, term))]], [1, connectives(term)]))),
  );
  const leading = fc.array(keyed('aggregate', aggregateOrderings(table, directions)), { maxLength: 1 });
  const base = field('_groups', { args, fields: fc.array(aggregates(table), { maxLength: 2 }) });
  return fc.tuple(base, by, leading).map(([one, chosen, first]) => {
    const sorted = chosen.filter(({ direction }) => direction).toReversed();
    const order_by = [...first, ...sorted.map(({ path, direction }) => nest(['key', ...path], direction))];
    const key = select(
      'key',
      ...chosen.map(({ path }) => path.reduceRight((inner: Input, name: string) => select(name, inner))),
    );
    return {
      ...one,
      args: { by: chosen.map(({ path, unit }) => nest(path, unit)), ...one.args, ...(order_by[0] && { order_by }) },
      fields: [key, ...one.fields],
    };
  });
}

function connection(table: Table, rows: Inputs): Inputs {
  const size = weighted([1, [fc.constant({})]], [3, [keyed('first', sizes), keyed('last', sizes)]]);
  const facts = ['hasNextPage', 'hasPreviousPage', 'startCursor', 'endCursor'].map((name) => field(name));
  const part = fc.oneof(
    field('nodes', { fields: rows }),
    field('edges', { fields: some(fc.oneof(field('node', { fields: rows }), field('cursor')), 2) }),
    field('pageInfo', { fields: some(fc.oneof(...facts), 3) }),
    field('totalCount'),
  );
  return field('_connection', { args: merged(filtering(table), sorting(table), size), fields: some(part, 3) });
}

/** Fields with arguments get aliases, so that none conflict. Pairs of aliases differ only in case, which SQL ignores. */
function withAliases(operation: Field[]): Field[] {
  let count = 0;
  const rename = (one: Field): Field => {
    const needed = one.alias !== undefined || Object.keys(one.args ?? {}).length > 0;
    const alias = needed ? `${count % 2 ? 'X' : 'x'}${count++ >> 1}` : undefined;
    return { ...one, alias, fields: one.fields?.map(rename) };
  };
  return operation.map(rename);
}

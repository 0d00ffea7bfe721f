import fc from 'fast-check';
import { appliesTo, FUNCTIONS, resultType } from '../evaluate/aggregates.js';
import type { Attribute, Table } from '../model.js';
import { nest } from '../operation.js';
import { type Inputs, keyed, merged, perCaller, pick, sometimes, weighted } from './combinators.js';
import { comparisons } from './comparisons.js';

export const fractions = perCaller(pick([0.5, 0, 0.25, 0.9, 1]));
const counts = comparisons({ kind: 'smallint' }, [0, 1, 1, 2, 2, 3]);

/** One function of one attribute that it applies to. */
export function overFunctions(table: Table, build: (name: string, attribute: Attribute) => Inputs): Inputs[] {
  return FUNCTIONS.flatMap((name) => {
    const choices = table.attributes.filter(({ type }) => appliesTo(name, type)).map((one) => build(name, one));
    return choices.length > 0 ? [fc.oneof(...choices)] : [];
  });
}

/** The attributes whose values can be told apart and sorted. */
export function sortable(table: Table): Attribute[] {
  return table.attributes.filter(({ type }) => type.kind !== 'json');
}

export function someColumns(table: Table): Inputs {
  return fc.uniqueArray(pick(sortable(table).map(({ name }) => name)), { minLength: 1, maxLength: 2 });
}

/** `{ count: leaf }` or `{ sum: { Total: leaf } }`, as orderings and `having` write them. */
function terms(table: Table, count: Inputs, leaf: (name: string, attribute: Attribute) => Inputs): Inputs {
  const others = overFunctions(table, (name, attribute) =>
    name === 'quantile'
      ? keyed(name, fc.record({ at: fractions, of: keyed(attribute.name, leaf(name, attribute)) }))
      : leaf(name, attribute).map((value) => nest([name, attribute.name], value)),
  );
  return weighted([1, [keyed('count', count)]], [2, others]);
}

export function aggregateOrderings(table: Table, direction: Inputs): Inputs {
  return terms(table, direction, () => direction);
}

export function havingTerms(table: Table): Inputs {
  return terms(table, counts, (name, { type }) => comparisons(resultType(name, type)));
}

/** The value of `R_aggregate` in a filter. */
export function aggregateFilters(table: Table, filter: Inputs): Inputs {
  const filtered = sometimes(3, keyed('filter', filter));
  const distinct = sometimes(4, keyed('distinct', fc.boolean()));
  const call = (name: string, predicate: Inputs, ...parts: Inputs[]) =>
    keyed(name, merged(keyed('predicate', predicate), filtered, ...parts));
  const namesFor = (name: string) =>
    table.attributes.filter(({ type }) => appliesTo(name, type)).map((one) => one.name);
  const [booleans, numbers] = [namesFor('bool_and'), namesFor('sum')];
  const numeric = { ...table, attributes: table.attributes.filter(({ name }) => numbers.includes(name)) };
  const single = overFunctions(numeric, (name, attribute) => {
    const at = name === 'quantile' ? [keyed('at', fractions)] : [];
    const predicate = comparisons(resultType(name, attribute.type));
    return call(name, predicate, fc.constant({ arguments: attribute.name }), distinct, ...at);
  });
  const logical = (booleans.length > 0 ? ['bool_and', 'bool_or'] : []).map((name) =>
    call(name, comparisons({ kind: 'boolean' }), keyed('arguments', pick(booleans))),
  );
  const paired = (numbers.length > 0 ? ['corr', 'covar_samp'] : []).map((name) =>
    call(name, comparisons({ kind: 'float' }), keyed('arguments', fc.record({ X: pick(numbers), Y: pick(numbers) }))),
  );
  const count = call('count', counts, sometimes(2, keyed('arguments', someColumns(table))), distinct);
  return weighted([3, [count]], [5, single], [1, logical], [1, paired]);
}

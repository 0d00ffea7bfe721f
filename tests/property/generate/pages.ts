import fc from 'fast-check';
import type { Model, Table } from '../model.js';
import { type Field, forCaller, type Input } from '../operation.js';
import { filtering, sorting } from './arguments.js';
import { merged, pick, weighted } from './combinators.js';
import { passings } from './operations.js';

/** A connection to page through: of all the rows of `table`, or of one relation for each row of `parent`. */
export interface Pages {
  table: string;
  parent?: string;
  field: Field;
  size: number;
  /** Which of the cursors met on the way bound a page that has both `after` and `before`. */
  between: [number, number];
}

export function pages({ tables }: Model): fc.Arbitrary<Pages> {
  const over = (table: Table, name: string, parent?: string) => {
    const field = fc.record({
      name: pick([`${name}_connection`]),
      args: merged(filtering(table), sorting(table)),
      passing: passings,
    });
    return fc
      .record({
        parent: pick([parent]),
        size: fc.integer({ min: 1, max: 4 }),
        between: fc.tuple(fc.nat(20), fc.nat(20)),
        field,
      })
      .map((one: Input) => ({ ...one, field: forCaller([one.field], 0)[0], table: table.name }));
  };
  const isKeyed = ({ key }: Table) => key.length > 0;
  const nested = tables.flatMap((parent) =>
    parent.relations
      .filter(({ many, target }) => many && isKeyed(target))
      .map(({ name, target }) => over(target, name, parent.name)),
  );
  return weighted([1, tables.filter(isKeyed).map((table) => over(table, table.name))], [1, nested]);
}

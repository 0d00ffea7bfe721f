import { TooCloseToCall } from '../evaluate/estimates.js';
import { filterRows } from '../evaluate/filters.js';
import { type Model, named, type Table } from '../model.js';
import { CALLERS, forCaller, type Input, PerCaller } from '../operation.js';
import { filters } from './arguments.js';
import type { Dice } from './dice.js';

const ATTEMPTS = 30;
const USERS = Array.from({ length: CALLERS }, (_, user) => user);

/** A role with a row filter on most tables, and for each of its users a session and the rows that it may see. */
export function generateRole(dice: Dice, { tables }: Model) {
  const sessions = USERS.map((): Record<string, string> => ({}));
  const toSession = ({ values }: PerCaller, isJson: boolean) => {
    const name = `x-hasura-v${Object.keys(sessions[0]).length}`;
    for (const [user, value] of values.entries())
      sessions[user][name] = typeof value === 'string' && !isJson ? value : JSON.stringify(value);
    return name;
  };

  const rules = tables.map((table) => (dice.oneIn(5) ? {} : tellingFilter(dice, table)));
  const definition = Object.fromEntries(
    tables.map((table, index) => {
      const where = withOperands(table, rules[index], toSession);
      return [table.name, { select: { where, aggregations: true } }];
    }),
  );
  const visible = USERS.map((user) => tables.map((table, index) => visibleTo(user, table, rules[index])));
  return { definition, sessions, visible };
}

/** Most random filters let all rows through or none. This looks for one that shows its users different parts. */
function tellingFilter(dice: Dice, table: Table): Input {
  let best = { filter: {}, score: -1 };
  for (let attempt = 0; attempt < ATTEMPTS && best.score < 2; attempt++) {
    const filter = withOperands(table, dice.roll(filters(table, 2)), (operand) => operand);
    try {
      const parts = USERS.map((user) => visibleTo(user, table, filter));
      const telling = parts.filter(({ length }) => length * 3 >= table.rows.length && length < table.rows.length);
      const score = new Set(telling.map(String)).size;
      if (score > best.score) best = { filter, score };
    } catch (error) {
      if (!(error instanceof TooCloseToCall)) throw error;
    }
  }
  return best.filter;
}

/** The indexes of the rows. */
function visibleTo(user: number, table: Table, filter: Input): number[] {
  return filterRows(table, table.rows, asSeenBy(user, filter)).map((row) => table.rows.indexOf(row));
}

function asSeenBy(user: number, input: Input): Input {
  return forCaller([{ name: '', args: input }], user)[0].args;
}

/** Replaces the operands that a session variable can stand for, and makes the others the same for all users. */
function withOperands(table: Table, filter: Input, replace: (operand: PerCaller, isJson: boolean) => Input): Input {
  const inner = (part: Input) => withOperands(table, part, replace);
  return mapValues(filter, (input, name) => {
    if (name === '_and' || name === '_or') return input.map(inner);
    if (name === '_not') return inner(input);
    if (name.endsWith('_aggregate')) return asSeenBy(0, input);
    const relation = table.relations.find((one) => one.name === name);
    if (relation) return withOperands(relation.target, input, replace);
    const isJson = named(table.attributes, name).type.kind === 'json';
    return mapValues(input, (operand, operator) =>
      operand instanceof PerCaller && operator !== '_is_null'
        ? replace(operand, isJson && operator !== '_has_key')
        : asSeenBy(0, operand),
    );
  });
}

function mapValues(object: Input, map: (value: Input, name: string) => Input): Input {
  return Object.fromEntries(Object.entries(object).map(([name, value]) => [name, map(value, name)]));
}

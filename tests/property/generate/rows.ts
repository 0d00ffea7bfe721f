import fc from 'fast-check';
import type { Attribute, Model, Row, Table, Value } from '../model.js';
import { valuesOf } from '../values.js';
import type { Dice } from './dice.js';

/** Fills the tables of a model with rows that keep its keys and uniques. Some references lead nowhere. */
export function generateRows(dice: Dice, model: Model): void {
  for (const table of model.tables) {
    const count = dice.oneIn(12) ? 0 : dice.between(4, 16);
    const choices = table.attributes.map((attribute) => choicesFor(dice, table, attribute));
    table.rows = Array.from({ length: count }, () =>
      Object.fromEntries(table.attributes.map(({ name }, index) => [name, dice.pick(choices[index])])),
    );
    dropRepeats(table, table.key);
  }
  for (const { kind, source, relation } of model.declarations) {
    if (kind !== 'toOne') continue;
    const parents = relation.target.rows.slice(0, dice.between(2, 8));
    const mayDangle = dice.oneIn(3);
    for (const row of parents.length > 0 ? source.rows : []) {
      if (mayDangle && dice.oneIn(4)) continue;
      const parent = dice.pick(parents);
      relation.from.forEach((name, index) => {
        if (row[name] !== null) row[name] = parent[relation.to[index]];
      });
    }
  }
  for (const table of model.tables) settle(table);
}

function choicesFor(dice: Dice, table: Table, { name, type, nullable }: Attribute): Value[] {
  const all = valuesOf(type);
  if (table.key.includes(name) || name === 'wants' || name === 'offers') return nullable ? [...all, null] : all;
  const some = dice.roll(fc.shuffledSubarray(all, { minLength: 2, maxLength: Math.min(all.length, 6) }));
  return nullable ? [...some, null] : some;
}

function settle(table: Table): void {
  dropRepeats(table, table.key);
  for (const { name, unique, nullable, computed } of table.attributes) {
    if (computed) for (const row of table.rows) row[name] = computed.of(row);
    if (!unique) continue;
    if (nullable) for (const row of repeats(table, [name])) row[name] = null;
    else dropRepeats(table, [name]);
  }
}

function dropRepeats(table: Table, names: string[]): void {
  const repeated = names.length > 0 ? repeats(table, names) : [];
  table.rows = table.rows.filter((row) => !repeated.includes(row));
}

function repeats({ rows }: Table, names: string[]): Row[] {
  return rows.filter((row) => rows.find((other) => names.every((name) => other[name] === row[name])) !== row);
}

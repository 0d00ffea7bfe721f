import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { duckdbDialect } from '../../store/duckdb/dialect.js';
import { exported, factsOf, TARGETS } from '../support/exports.js';
import { opened, openSql } from '../support/sources.js';
import { defineModel } from './definitions.js';
import { diceFrom } from './generate/dice.js';
import { generateModel } from './generate/models.js';
import type { Model } from './model.js';
import { setUpSql } from './set-up-sql.js';
import { SEEDS } from './settings.js';

/** What a file format, a spreadsheet or one of the escapes might take for its own. */
const PIECES = [
  ...`=+-@'"\\,;|#<>&[]{} \t\r\n\x01\x7f\x85\u2028\ufeff\uffff＝é😀0.e`,
  '_x0041_',
  '_x000D',
  'null ',
  'NaN',
];
const text = fc.array(fc.constantFrom(...PIECES), { maxLength: 5 }).map((pieces) => pieces.join(''));
const moment = fc
  .tuple(
    fc.date({ min: new Date('1850-01-01'), max: new Date('9999-12-31'), noInvalidDate: true }),
    fc.constantFrom('', '001'),
  )
  .map(([date, micros]) => date.toISOString().replace('Z', micros));

const WILD = {
  text,
  float: fc.double().map(String),
  real: fc.float().map(String),
  date: moment.map((one) => one.slice(0, 10)),
  time: moment.map((one) => one.slice(11)),
  timestamp: moment,
  timestamptz: moment,
  bigint: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(String),
  json: fc.oneof(
    text,
    fc.dictionary(text, fc.array(fc.oneof(text, fc.integer(), fc.constant(null)), { maxLength: 2 }), { maxKeys: 2 }),
  ),
};

/** Gives the attributes that nothing else depends on values from the whole of their types. */
function withWildValues(model: Model, seed: number) {
  const dice = diceFrom(seed);
  for (const { attributes, rows } of model.tables) {
    for (const { name, type } of attributes.filter((one) => /^[a-z]+\d$/.test(one.name))) {
      const values =
        type.kind === 'list' ? WILD[type.of.kind] && fc.array(WILD[type.of.kind], { maxLength: 3 }) : WILD[type.kind];
      for (const row of values ? rows.filter(() => dice.oneIn(2)) : []) row[name] = dice.roll(values);
    }
  }
  return model;
}

describe.each(SEEDS)('the database of seed %d', (seed) => {
  it('has the same values, types, keys and relations after an export in any format', async () => {
    const model = withWildValues(generateModel(seed), seed);
    const db = await openSql(setUpSql(model, duckdbDialect), { schema: defineModel(model) });
    const facts = await factsOf(db);
    expect(Object.values(facts.rows).flat()).toHaveLength(model.tables.flatMap(({ rows }) => rows).length);
    for (const kind of TARGETS) expect(await factsOf(await opened(await exported(db, kind))), kind).toEqual(facts);
  });
});

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { attr, defineSchema, GadwallError, record, toOne } from '../../gateway/index.js';
import { opened } from '../support/sources.js';
import { SEEDS } from './settings.js';

// Each database has a self relation, a cycle, a composite key and a record without a key, and more references by
// chance. A row is known by its `mark`, and `parents` has the rows that it refers to.

/** Each test runs a few hundred statements. */
const HALF = SEEDS.filter((_, place) => place % 2 === 0);
const KEYS = { A: ['id'], B: ['id', 'part'], C: ['id'], D: [] };
const NAMES = Object.keys(KEYS);
const FIXED = [
  ['A', 'A'],
  ['A', 'B'],
  ['B', 'C'],
  ['C', 'A'],
  ['D', 'B'],
];

async function generate(seed) {
  const numbers = fc.sample(fc.noBias(fc.nat(999)), { seed, numRuns: 2000 });
  const below = (count) => numbers.pop() % count;
  const oneOf = (items) => items[below(items.length)];
  const someOf = (items) => items.filter(() => below(3) === 0);

  const references = [...FIXED, ...[0, 1].map(() => [oneOf(NAMES), oneOf(NAMES.slice(0, 3))])].map(
    ([child, parent], place) => ({
      child,
      parent,
      name: `to${place}`,
      by: KEYS[parent].map((part) => `${part}${place}`),
    }),
  );
  const records = NAMES.map((name) => {
    const held = references
      .filter(({ child }) => child === name)
      .flatMap(({ by }) => by.map((one) => [one, attr.int().nullable()]));
    return record(name, {
      ...Object.fromEntries([...KEYS[name].map((one) => [one, attr.int().key()]), ...held]),
      mark: attr.text(),
    });
  });
  const rows = NAMES.flatMap((table) =>
    Array.from({ length: 4 + below(6) }, (_, place) => {
      const key = table === 'B' ? { id: place >> 1, part: place & 1 } : table === 'D' ? {} : { id: place };
      return { table, values: { ...key, mark: `${table}${place}` }, parents: [] };
    }),
  );
  for (const { child, parent, by } of references) {
    for (const row of rows.filter(({ table }) => table === child)) {
      const target = oneOf(rows.filter(({ table }) => table === parent));
      // A reference with a null in any part leads nowhere.
      const parts = by.map(
        (one, place) => (row.values[one] = below(5) < 4 - by.length ? null : target.values[KEYS[parent][place]]),
      );
      if (!parts.includes(null)) row.parents.push(target);
    }
  }

  const relations = references.map(({ child, parent, name, by }) =>
    toOne(child, name, parent, { by, onDelete: oneOf(['cascade', 'setNull', 'restrict']) }),
  );
  const db = await opened({ schema: defineSchema({ records, relations }) });
  await db.extend(
    Object.fromEntries(
      NAMES.map((name) => [name, rows.filter(({ table }) => table === name).map(({ values }) => values)]),
    ),
  );
  const choose = () => {
    const { table } = oneOf(rows);
    const chosen = [
      oneOf(rows.filter((row) => row.table === table)),
      ...someOf(rows.filter((row) => row.table === table)).slice(0, 1),
    ];
    return { table, chosen, where: { mark: { _in: marksOf(chosen) } } };
  };
  return { db, rows, choose, oneOf, someOf };
}

const marksOf = (rows) => [...new Set(rows.map(({ values }) => values.mark))].sort();
const marksIn = async (db) =>
  Object.values(await db.load())
    .flatMap((rows) => rows.map(({ mark }) => mark))
    .sort();
const isLinked = (left, right) => left.parents.includes(right) || right.parents.includes(left);

/** The wave rule, where `leads` says whether a row brings another along. */
function waves(rows, first, { leads = isLinked, breakers = [] }) {
  const kept = [];
  for (let wave = first; wave.length > 0; ) {
    kept.push(...wave);
    const isClosed = ({ table }) => breakers.includes(table) && kept.some((row) => row.table === table);
    const last = wave;
    wave = rows.filter((row) => !kept.includes(row) && !isClosed(row) && last.some((from) => leads(from, row)));
  }
  return kept;
}

test.each(HALF)(
  'an extract has what its mode says, leaves nothing dangling and folds back as no change (seed %i)',
  async (seed) => {
    const { db, rows, choose } = await generate(seed);
    const before = await db.load();
    for (const follow of ['owned', 'references']) {
      const { table, chosen, where } = choose();
      const owned =
        follow === 'owned' ? waves(rows, chosen, { leads: (from, row) => row.parents.includes(from) }) : chosen;
      const part = await db.select(table).where(where).extract({ follow });
      expect(await marksIn(part)).toEqual(
        marksOf(waves(rows, owned, { leads: (from, row) => from.parents.includes(row) })),
      );
      expect((await part.describe()).relations.filter(({ dangling }) => dangling > 0)).toEqual([]);
      await db.extend(part);
      expect(await db.load()).toEqual(before);
    }
  },
);

test.each(HALF)('trim and filter follow the wave rule (seed %i)', async (seed) => {
  const { db, rows, choose, someOf } = await generate(seed);
  expect(await marksIn(await db.trim())).toEqual(
    marksOf(rows.filter((row) => rows.some((other) => isLinked(row, other)))),
  );
  for (let round = 0; round < 2; round++) {
    const [centers, breakers, { table, chosen, where }] = [someOf(NAMES), someOf(NAMES), choose()];
    const central = rows.filter((row) => centers.includes(row.table));
    expect(await marksIn(await db.trim(centers, breakers))).toEqual(marksOf(waves(rows, central, { breakers })));
    expect(await marksIn(await db.filter({ [table]: where }, breakers))).toEqual(
      marksOf(waves(rows, chosen, { breakers: [table, ...breakers] })),
    );
  }
});

test.each(HALF)(
  'writes do to an overlay what they would to its base, and leave the base alone (seed %i)',
  async (seed) => {
    const [{ db, choose, oneOf }, twin] = [await generate(seed), await generate(seed)];
    const before = await db.load();
    const overlay = await db.createOverlay('draft');
    const writes = [
      (one, { table, where }) => one.select(table).where(where).delete(),
      (one, { table, where }) => one.select(table).where(where).attr('mark').set('changed'),
      (one, { table, chosen }) =>
        one.select(table).insert([{ ...chosen[0].values, ...(table === 'D' ? {} : { id: 99 }) }]),
      (one, { table, chosen }) =>
        one.extend({ [table]: [{ ...chosen[0].values, mark: 'merged' }] }, 'ignore').then(() => 'done'),
      (one, { table, chosen }) => one.set(table, [chosen[0].values]),
    ];
    for (let round = 0; round < 6; round++) {
      const [write, choice] = [oneOf(writes), choose()];
      const outcomeIn = (one) =>
        write(one, choice).catch((error) => (error instanceof GadwallError ? 'refused' : Promise.reject(error)));
      expect(await outcomeIn(overlay)).toEqual(await outcomeIn(twin.db));
    }
    expect(await overlay.load()).toEqual(await twin.db.load());
    expect(await db.load()).toEqual(before);
  },
);

import { existsSync, rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { moduleOf, Note, numberModel, project, SHOUT } from './support.js';

const TEXT = moduleOf(`export default model({
  name: 'text',
  input: { text: attr.text() },
  output: { size: attr.int(), first: attr.text().nullable() },
  predict: ({ text }) => ({ size: text.length, first: text[0] }),
  methods: {
    words: { output: { word: attr.text() }, expand: ({ text }) => text.split(' ').filter(Boolean) },
    chain: {
      input: { id: attr.int(), text: attr.text().nullable() },
      output: { chain: attr.text() },
      partition: (rows) => [rows.map(({ id, text }) => id + ':' + text).join()],
    },
  },
});`);

async function withNotes(files) {
  const opened = await project(files);
  await opened.db.set(
    Note,
    ["it's ok", '', null].map((text, id) => ({ id, text, score: id % 2 })),
  );
  for (const name of Object.keys(files).filter((one) => one !== 'loud.ts')) await opened.db.apply(opened.at(name));
  const sql = async (text: string) => (await opened.db.sql(text)).map(Object.values);
  return { ...opened, sql };
}

test('a method is a scalar function, and a table function that joins laterally', async () => {
  const { sql } = await withNotes({ ...SHOUT, 'text.ts': TEXT });
  expect(await sql('SELECT SHOUT(text), text(text).size FROM Note ORDER BY id')).toEqual([
    ["IT'S OK!", 7],
    ['!', 0],
    [null, null],
  ]);
  expect(await sql('SELECT id, t.* FROM Note, text(Note.text) AS t ORDER BY id')).toEqual([
    [0, 7, 'i'],
    [1, 0, null],
    [2, null, null],
  ]);
  expect(await sql('SELECT id, word FROM Note, text_words(Note.text) ORDER BY word')).toEqual([
    [0, "it's"],
    [0, 'ok'],
  ]);
  expect(
    await sql(`
      SELECT score, chain FROM (SELECT score, list(id ORDER BY id) AS ids, list(text ORDER BY id) AS texts FROM Note GROUP BY score),
      text_chain(ids, texts) ORDER BY score`),
  ).toEqual([
    [0, "0:it's ok,2:null"],
    [1, '1:'],
  ]);
  await expect(sql("SELECT text_chain(1, 'a')")).rejects.toThrow('takes a partition');
});

test('values of every type go through a model unchanged', async () => {
  const { db } = await withNotes({
    'echo.ts': moduleOf(`const all = {
      big: attr.bigint(), money: attr.decimal(30, 2), odd: attr.float(), day: attr.date(), instant: attr.timestamptz(), flag: attr.boolean(),
      data: attr.json(), word: attr.json(), vector: attr.vector(2), tags: attr.list(attr.text().nullable()), mood: attr.enum(['up']), id: attr.uuid(),
    };
    export default model({ name: 'echo', input: all, output: all, predict: (row) => row });`),
  });
  const values = `
    9007199254740993 AS big, 12345678901234567890.12::DECIMAL(30, 2) AS money, '-inf'::DOUBLE AS odd, DATE '2024-02-29' AS day,
    TIMESTAMPTZ '2024-02-29 13:45:00.000001+02' AS instant, true AS flag, '{"a":[1,null]}'::JSON AS data, '"a"'::JSON AS word,
    [0.1, 2]::FLOAT[2] AS vector, ['a', NULL] AS tags, 'up' AS mood, '00000000-0000-0000-0000-000000000001'::UUID AS id`;
  const call = 'echo(big, money, odd, day, instant, flag, data, word, vector, tags, mood, id)';
  expect(await db.sql(`SELECT echoed.* FROM (SELECT ${values}), ${call} AS echoed`)).toEqual(
    await db.sql(`SELECT ${values}`),
  );
});

test('many rows, versions, and statements side by side and in writes', async () => {
  const { db, at, sql } = await withNotes({
    'm.ts': numberModel('predict: ({ x }) => x'),
    'n.ts': numberModel('predict: ({ x }) => 2 * x'),
  });
  await db.models.update('m@v1', { alias: 'old' });
  const sums = ['m', '"m@v1"', '"m_predict@old"', 'm'].map((name) =>
    sql(`SELECT sum(${name}(range)) FROM range(5000)`),
  );
  expect((await Promise.all(sums)).flat(2)).toEqual([24_995_000, 12_497_500, 12_497_500, 24_995_000]);
  await db.sql('UPDATE Note SET score = m(id)', { write: true });
  expect(await sql('SELECT score FROM Note ORDER BY id')).toEqual([[0], [2], [4]]);

  await db.models.log('abs', at('n.ts'));
  expect(await sql('SELECT abs(-1), "abs@default"(-1)')).toEqual([[1, -2]]);
  await db.models.drop('m');
  await expect(sql('SELECT m(1)')).rejects.toThrow('does not exist');
});

test('a model that is misused, throws, hangs or dies fails the statement, and serves the next', async () => {
  const { db, sql } = await withNotes({
    'm.ts': numberModel(
      `timeoutMs: 1500, predict({ x }) { if (x === 1) throw new Error('no luck'); if (x === 2) process.exit(7); while (x === 3); return x; }`,
    ),
  });
  await expect(sql("SELECT m('many')")).rejects.toThrow('x: expected a number');
  await expect(db.sql('UPDATE Note SET score = m(id)', { write: true })).rejects.toThrow(
    'The model m failed in predict: no luck',
  );
  await expect(sql('SELECT m(2)')).rejects.toThrow('exited with the status 7');
  await expect(sql('SELECT m(3)')).rejects.toThrow('did not answer within 1500 ms');
  expect(await sql('SELECT m(4), sum(score) FROM Note')).toEqual([[4, 1]]);
});

test('a statement that only looks like a call runs no code', async () => {
  const { reopen } = await withNotes({
    'm.ts': numberModel(`predict: () => 1, init() { writeFileSync(process.env.GADWALL_CACHE + '.ran', ''); }`).concat(
      `import { writeFileSync } from 'node:fs';`,
    ),
  });
  const mark = `${process.env.GADWALL_CACHE}.ran`;
  rmSync(mark);
  const db = await reopen();
  expect(await db.sql('SELECT a FROM (VALUES (1)) AS m(a)')).toEqual([{ a: 1 }]);
  expect(existsSync(mark)).toBe(false);
  await db.sql('SELECT m(1)');
  expect(existsSync(mark)).toBe(true);
});

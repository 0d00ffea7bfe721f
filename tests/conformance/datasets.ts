import { deepStrictEqual, ok } from 'node:assert';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ConflictError, type Dataset, manyToMany, toOne } from '../../gateway/index.js';
import { openOnEngine } from '../support/engine.js';
import { createDatabaseFile } from '../support/gateway.js';
import type { Case } from './case.js';

type Counts = Record<string, number>;
type Reference = { from: string; to: string };

interface Data {
  rows: Counts;
  relations: Reference[];
  selfRelation: Reference;
}

interface Example {
  id: string;
  op: keyof typeof OPERATIONS;
  withSelfRelation?: boolean;
  input: ReturnType<typeof JSON.parse>;
  expected: ReturnType<typeof JSON.parse>;
}

/** Opens a new database of Chinook's tables, after `change`, or of what `instead` makes from them. */
type Opener = (sql?: { change?: string; instead?: string }) => Promise<Dataset>;

export async function datasetCases(file: string, chinook: string): Promise<Case[]> {
  const { data, cases }: { data: Data; cases: Example[] } = JSON.parse(await readFile(file, 'utf8'));
  return cases.map((example) => ({ name: `datasets: ${example.id}`, run: () => run(example, data, chinook) }));
}

async function run(example: Example, data: Data, chinook: string): Promise<void> {
  const folder = await mkdtemp(join(tmpdir(), 'gadwall-datasets-'));
  const relations = [
    ...[...data.relations, ...(example.withSelfRelation ? [data.selfRelation] : [])].map(({ from, to }) => {
      const [[source = '', by = ''], [target = '']] = [from.split('.'), to.split('.')];
      return toOne(source, `by${by}`, target, { by });
    }),
    manyToMany('Playlist', 'Tracks', 'Track', { through: 'PlaylistTrack', from: 'PlaylistId', to: 'TrackId' }),
  ];
  const opened: Dataset[] = [];
  const opener: Opener = async ({ change = '', instead } = {}) => {
    const tables = Object.keys(data.rows).map((name) => {
      const rows = `FROM read_csv('${join(chinook, `${name}.csv`).replaceAll("'", "''")}', sample_size = -1)`;
      if (instead) return `CREATE TEMPORARY VIEW ${name} AS ${rows};`;
      const key = name === 'PlaylistTrack' ? '' : `ALTER TABLE ${name} ADD PRIMARY KEY (${name}Id);`;
      return `CREATE TABLE ${name} AS ${rows}; ${key}`;
    });
    const source = join(folder, `chinook${opened.length}.duckdb`);
    await createDatabaseFile(source, [...tables, instead ?? change].join('\n'));
    const db = await openOnEngine({ source, inferRelations: false, relations: instead ? [] : relations });
    opened.push(db);
    return db;
  };
  try {
    await OPERATIONS[example.op](opener, example);
  } finally {
    for (const db of opened) await db.close();
    await rm(folder, { recursive: true, force: true });
  }
}

const OPERATIONS = {
  async trim(opener: Opener, { input, expected }: Example) {
    const cuts = Object.entries(input.firstKeepOnly ?? {}).map(
      ([name, test]) => `DELETE FROM ${name} WHERE NOT (${test});`,
    );
    const db = await opener({ change: cuts.join('') });
    deepStrictEqual(await summarize(await db.trim(input.centers, input.circuitBreakers)), expected);
  },

  async filter(opener: Opener, { input, expected }: Example) {
    const filters = Object.entries<string>(input.filters).map(([name, test]) => [name, whereOf(test)]);
    const result = await (await opener()).filter(Object.fromEntries(filters), input.extraCircuitBreakers);
    deepStrictEqual(await summarize(result), expected);
  },

  async extract(opener: Opener, { input, expected }: Example) {
    const selection = (await opener()).select(String(input.table)).where(whereOf(input.where));
    const rows = input.merge ? selection.merge([`by${input.merge.linkToRight}`]) : selection;
    deepStrictEqual(await summarize(await rows.extract({ follow: input.withRelations ? 'linked' : 'none' })), expected);
  },

  async extend(opener: Opener, { input: { table, key, left, right, conflictPolicy }, expected }: Example) {
    const side = (query: string) =>
      opener({
        instead: `CREATE TABLE side AS ${query}; DROP VIEW ${table}; ALTER TABLE side RENAME TO ${table}; ALTER TABLE ${table} ADD PRIMARY KEY (${key});`,
      });
    const db = await side(left);
    const before = await db.load();
    const outcome = await db.extend(await side(right), conflictPolicy).catch((error) => error);
    if (expected.error) {
      ok(outcome instanceof ConflictError, `Expected conflicts, but got ${outcome}`);
      const keys = outcome.conflicts.map(({ attribute, examples }) => [attribute, examples.map((one) => one.key[0])]);
      deepStrictEqual(Object.fromEntries(keys), expected.conflictKeysByColumn);
      return deepStrictEqual(await db.load(), before);
    }
    if (outcome instanceof Error) throw outcome;
    const rows = await db.select(String(table)).load();
    const count = (test: (row: (typeof rows)[number]) => boolean) => rows.filter(test).length;
    const samples = expected.sampleRows.map((row: Counts) => row[key]);
    const names = Object.keys(rows[0] ?? {}).filter((name) => name !== key);
    deepStrictEqual(
      {
        rows: { [table]: rows.length },
        nonNull: Object.fromEntries(names.map((name) => [name, count((row) => row[name] !== null)])),
        companyIsAcme: count((row) => row.Company === 'Acme'),
        sampleRows: rows
          .map((row) => ({ ...row, [key]: Number(row[key]) }))
          .filter((row) => samples.includes(row[key])),
      },
      expected,
    );
  },

  async toGraph(opener: Opener, { input, expected }: Example) {
    const graph = await (await opener()).toGraph(input.nodes);
    const [nodes, edges] = [await graph.nodes.load(), await graph.edges.load()];
    const kindOf = ({ sourceTable, targetTable, ltr, rtl }: Record<string, unknown>) =>
      JSON.stringify([sourceTable, targetTable, ltr, rtl]);
    const tableOf = (id: unknown) => nodes[Number(id)]?.table;
    deepStrictEqual(tally(nodes.map(({ table }) => String(table))), expected.nodes);
    deepStrictEqual(Object.keys(nodes[0] ?? {}).sort(), [...expected.nodeColumns].sort());
    deepStrictEqual(edges.length, expected.edgeCount);
    deepStrictEqual(
      tally(
        edges.map((edge) => kindOf({ ...edge, sourceTable: tableOf(edge.source), targetTable: tableOf(edge.target) })),
      ),
      Object.fromEntries(expected.edges.map((kind: Counts) => [kindOf(kind), kind.count])),
    );
  },
};

/** The cases write each filter as one equation in SQL. */
function whereOf(equation: string) {
  const [, name, text, number] = /^(\w+) = (?:'(.*)'|(\d+))$/.exec(equation) ?? [];
  ok(name, `The filter ${equation} is no equation.`);
  return { [name]: { _eq: text ?? Number(number) } };
}

async function summarize(db: Dataset) {
  const { records, relations } = await db.describe();
  const keySums: Counts = {};
  for (const { name } of records.filter(({ key }) => key.length === 1)) {
    keySums[name] = (await db.select(name).ids()).reduce((sum: number, id) => sum + Number(id), 0);
  }
  return {
    rows: Object.fromEntries(records.map(({ name, rows }) => [name, rows])),
    keySums,
    danglingReferences: Object.fromEntries(
      relations
        .filter(({ dangling }) => dangling > 0)
        .map(({ source, from, dangling }) => [`${source}.${from}`, dangling]),
    ),
  };
}

function tally(words: string[]): Counts {
  const counts: Counts = {};
  for (const word of words) counts[word] = (counts[word] ?? 0) + 1;
  return counts;
}

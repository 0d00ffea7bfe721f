import { existsSync } from 'node:fs';
import { mkdtemp, readdir, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createGateway } from '../../gateway/create-gateway.js';
import { toMany, toOne } from '../../schema/declare-relation.js';
import type { RelationDefinition } from '../../schema/relation-definition.js';
import { openOnEngine } from '../support/engine.js';
import { createDatabaseFile, post } from '../support/gateway.js';
import type { Case, Response } from './case.js';
import { expectData, expectErrorCode } from './expectations.js';

interface Step {
  query: string;
  variables?: object;
  expected?: unknown;
  expectedErrorCode?: string;
  note?: string;
  then?: Step;
}

interface Relationship {
  table: string;
  name: string;
  kind: 'object' | 'array';
  target: string;
  columns: Record<string, string>;
}

/** The cases of every suite. One without a setup.sql reads the folder of its name in `data`. */
export async function hasuraCases(folder: string, data: string): Promise<Case[]> {
  const suites = (await readdir(folder)).filter((suite) => existsSync(join(folder, suite, 'cases.json'))).sort();
  const cases: Case[] = [];
  for (const suite of suites) {
    for (const step of JSON.parse(await readFile(join(folder, suite, 'cases.json'), 'utf8'))) {
      const name = `hasura/${suite}: ${step.name}`;
      cases.push({ name, run: () => run(step, join(folder, suite), join(data, suite)) });
    }
  }
  return cases;
}

/** Every case has a database of its own, so none sees what another wrote. */
async function run(first: Step, suite: string, dataFiles: string): Promise<void> {
  const folder = await mkdtemp(join(tmpdir(), 'gadwall-conformance-'));
  try {
    const [setUp, relations] = await Promise.all(
      ['setup.sql', 'relations.json'].map((name) => readIfThere(join(suite, name))),
    );
    const source = setUp === undefined ? dataFiles : join(folder, 'case.duckdb');
    if (setUp !== undefined) await createDatabaseFile(source, `SET TimeZone = 'UTC'; ${setUp}`);
    const database = await openOnEngine({
      source,
      relations: JSON.parse(relations ?? '[]').map((one: Relationship) => defineRelation(one, setUp)),
      inferRelations: false,
    });
    try {
      const gateway = createGateway(database);
      for (let step: Step | undefined = first; step; step = step.then) {
        check(step, await post(gateway, step.query, step.variables));
      }
    } finally {
      await database.close();
    }
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

function check({ expected, expectedErrorCode, note = '' }: Step, response: Response): void {
  if (expectedErrorCode) expectErrorCode(response, expectedErrorCode);
  else expectData(response, expected, { stringified: /stringif/i.test(note) });
}

function defineRelation({ table, name, kind, target, columns }: Relationship, setUp = ''): RelationDefinition {
  const [local, remote] = [Object.keys(columns), Object.values(columns)];
  if (kind === 'array') return toMany(table, name, target, { by: remote, references: local });
  // A relationship does not say which side holds the foreign key, and a nested insert must write that side last.
  const heldByTarget = new RegExp(`CREATE TABLE ${target} [^;]*\\b${remote[0]} [^,;]*REFERENCES ${table}\\b`, 'i');
  return heldByTarget.test(setUp)
    ? toOne(target, `${name}_of`, table, { by: remote, references: local, backref: name })
    : toOne(table, name, target, { by: local, references: remote });
}

async function readIfThere(file: string): Promise<string | undefined> {
  return existsSync(file) ? readFile(file, 'utf8') : undefined;
}

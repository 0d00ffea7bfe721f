import { objectIn } from '../../resolvers/plan/input.js';
import { planInsert } from '../../resolvers/plan/inserts.js';
import type { Planning } from '../../resolvers/plan/planning.js';
import { planUpdate } from '../../resolvers/plan/updates.js';
import type { Insert, Write } from '../../resolvers/plan/write.js';
import { runWrite } from '../../resolvers/write/run-write.js';
import type { Writing } from '../../resolvers/write/writing.js';
import { GadwallError, listInWords } from '../../schema/errors.js';
import { type Attribute, findAttributes, type RecordDefinition, sameAttributes } from '../../schema/record.js';
import type { Internals } from '../database.js';
import { planningOn, writingOn } from '../owner.js';
import { recordsIn } from './forms.js';
import { type Path, planPath, type Tip } from './path.js';
import { objectsOf } from './table.js';
import { encode, type Values } from './values.js';

export interface Planned {
  readonly planning: Planning;
  readonly tip: Tip;
  /** Encoded. */
  readonly rows: readonly Values[];
}

/** Encodes rows, lets `plan` make work of them, and runs that as one transaction. */
export function write<Result>(
  host: Internals,
  { path, rows }: { readonly path: Path; readonly rows: readonly Values[] },
  plan: (planned: Planned) => (writing: Writing) => Promise<Result>,
): Promise<Result> {
  const { store } = host;
  const planning = planningOn(store);
  const tip = planPath(planning, path);
  if (!store.tableOf(tip.record)) {
    throw new GadwallError(
      `${tip.record.name} is read-only: it is a view or a data file, or the database was opened so. Write to an overlay, or open the files with the option db.`,
      { code: 'not-supported' },
    );
  }
  return store.artifacts.usage.protect(async () => {
    const work = plan({ planning, tip, rows: await encode(host, tip.record, rows) });
    return store.writes.run((transaction) => work(writingOn(store, transaction)));
  });
}

/** Gives the number of rows that they wrote. */
export async function runAll(writing: Writing, writes: readonly Write[]): Promise<number> {
  let total = 0;
  for (const one of writes) for (const { count } of await runWrite(writing, one, undefined)) total += count;
  return total;
}

export async function insertRecords(host: Internals, path: Path, given: unknown): Promise<Values[]> {
  const { attributes, rows } = await write(
    host,
    { path, rows: recordsIn(given) },
    ({ planning, tip, rows: objects }) => {
      refuseSteps(path, 'insert');
      const insert = planInsert(planning, tip.record, { objects, onConflict: undefined });
      return async (writing) => {
        const [written] = await runWrite(writing, insert, tip.attributes);
        return { attributes: tip.attributes, rows: written?.rows ?? [] };
      };
    },
  );
  return objectsOf(
    host,
    attributes.map((attribute) => ({ ...attribute, attribute })),
    rows,
  );
}

export function upsertRecords(
  host: Internals,
  path: Path,
  { rows, on }: { rows: unknown; on?: readonly string[] },
): Promise<number> {
  return write(host, { path, rows: recordsIn(rows) }, (planned) => {
    refuseSteps(path, 'upsert');
    const { record } = planned.tip;
    const constraint = constraintOf(record, on);
    // A row updates only the attributes that it gives, so rows that give different ones go in apart.
    const alike = new Map<string, Values[]>();
    for (const row of planned.rows) {
      const names = Object.keys(row)
        .filter((name) => row[name] !== undefined)
        .sort()
        .join();
      alike.set(names, alike.get(names) ?? []);
      alike.get(names)?.push(row);
    }
    const inserts = [...alike].map(([names, objects]) => {
      const update = record.attributes.filter(
        (one) => names.split(',').includes(one.name) && !constraint.includes(one),
      );
      return upsertOf({ ...planned, rows: objects }, { constraint, update });
    });
    return (writing) => runAll(writing, inserts);
  });
}

export function upsertOf({ planning, tip, rows }: Planned, onConflict: Insert['onConflict']): Insert {
  return { ...planInsert(planning, tip.record, { objects: rows, onConflict: undefined }), onConflict };
}

const OPERATOR = /^_(set|inc|append|prepend|delete_(key|elem|at_path))$/;

/** `changes` has new values by attribute, beside which it may have the operators of a mutation, such as `_inc`. */
export function updateRecords(host: Internals, path: Path, changes: unknown): Promise<number> {
  const members = Object.entries(objectIn(changes, 'The changes'));
  const operators = Object.fromEntries(members.filter(([name]) => OPERATOR.test(name)));
  const values = {
    ...objectIn(operators._set ?? {}, '_set'),
    ...Object.fromEntries(members.filter(([name]) => !OPERATOR.test(name))),
  };
  return write(host, { path, rows: [values] }, ({ planning, tip, rows: [_set] }) => {
    const update = planUpdate(planning, tip.record, { ...operators, _set, where: {} });
    return (writing) => runAll(writing, [{ ...update, filter: tip.distinct }]);
  });
}

export function deleteRecords(host: Internals, path: Path): Promise<number> {
  return write(
    host,
    { path, rows: [] },
    ({ tip }) =>
      (writing) =>
        runAll(writing, [{ kind: 'delete', record: tip.record, filter: tip.distinct }]),
  );
}

function constraintOf(record: RecordDefinition, names: readonly string[] | undefined): readonly Attribute[] {
  const wanted = names ? findAttributes(record, names) : record.key;
  const sets = [record.key, ...record.uniques].filter((set) => set.length > 0);
  const found = sets.find((set) => sameAttributes(set, wanted));
  if (found) return found;
  const known = listInWords(
    sets.map((set) => set.map(({ name }) => name).join(' with ')),
    'or',
  );
  throw new GadwallError(
    `upsert matches ${record.name} rows by a key or unique, of which it has ${known}. Name one in on, or use insert.`,
  );
}

/** New rows need not pass a filter or lie on a path, so asking for that would mislead. */
function refuseSteps({ record, steps }: Path, action: string): void {
  if (steps.every(({ kind }) => kind === 'pick')) return;
  throw new GadwallError(
    `${action} takes a whole record, not a narrowed or related one. Use select(${record}).${action}().`,
  );
}

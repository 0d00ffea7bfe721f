import { compileTable } from '../../resolvers/compile/query.js';
import { and, not } from '../../resolvers/plan/conditions.js';
import { isInputObject } from '../../resolvers/plan/input.js';
import type { Condition } from '../../resolvers/plan/plan.js';
import { filtered } from '../../resolvers/plan/row-sets.js';
import { attributeTerm } from '../../resolvers/plan/terms.js';
import type { Delete } from '../../resolvers/plan/write.js';
import type { Writing } from '../../resolvers/write/writing.js';
import { GadwallError, listInWords } from '../../schema/errors.js';
import { sql } from '../../store/sql.js';
import type { Internals } from '../database.js';
import { isArrowTable } from './arrow.js';
import { indexValuesIn, planAt } from './at.js';
import { recordsIn } from './forms.js';
import type { Path } from './path.js';
import type { Values } from './values.js';
import { type Planned, runAll, upsertOf, write } from './writes.js';

/**
 * Replaces the rows of a selection. One whose key comes again is updated where it stands, so that what refers to it
 * stays; the others are deleted, under the delete rules. Gives the number of rows that the selection was given.
 */
export function setRecords(host: Internals, path: Path, given: unknown): Promise<number> {
  const isLone = isInputObject(given) && !isArrowTable(given) && !Object.values(given).every(Array.isArray);
  return write(host, { path, rows: recordsIn(isLone ? [given] : given) }, (unkeyed) => {
    const planned = { ...unkeyed, rows: withKeysOfAt(unkeyed, path) };
    const { planning, tip, rows } = planned;
    const { record, distinct } = tip;
    const keys = rows
      .map((row) => record.key.map(({ name }) => row[name]))
      .filter((key) => key.length > 0 && !key.includes(undefined));
    const isGiven = planAt(
      planning,
      record.key.map((one) => attributeTerm(one)),
      keys,
    );
    const removal: Delete = { kind: 'delete', record, filter: and([distinct, not(isGiven)]) };

    return async (writing) => {
      await refuseOutsiders(writing, planned, and([isGiven, not({ kind: 'isTrue', condition: distinct })]));
      const update = writing.tableOf(record).attributes.filter((one) => !record.key.includes(one));
      const insert = upsertOf(planned, keys.length > 0 ? { constraint: record.key, update } : undefined);
      // Deleting first frees unique values, but a row that refers to its own record may have to be moved first.
      const refersToItself = writing.store.schema.references.some(
        ({ child, parent }) => child === record && parent === record,
      );
      const canDeleteLast = refersToItself && keys.length === rows.length;
      await runAll(writing, canDeleteLast ? [insert, removal] : [removal, insert]);
      return rows.length;
    };
  });
}

/** After `at(1)`, a row need not repeat its key. */
function withKeysOfAt({ tip: { record, index }, rows }: Planned, { steps }: Path): readonly Values[] {
  const [step, ...others] = steps;
  if (step?.kind !== 'at' || others.length > 0 || isInputObject(step.index)) return rows;
  const keys = indexValuesIn(index, step.index);
  if (keys.length !== rows.length) return rows;
  return rows.map((row, place) => ({
    ...Object.fromEntries(record.key.map(({ name }, part) => [name, keys[place]?.[part]])),
    ...row,
  }));
}

async function refuseOutsiders(
  writing: Writing,
  { planning, tip: { record } }: Planned,
  filter: Condition,
): Promise<void> {
  const { select } = compileTable(writing.compilation, {
    kind: 'rows',
    rows: filtered(planning, { record }, filter),
    columns: [],
  });
  if ((await writing.connection.rows(sql`SELECT 1 FROM (${select}) AS found LIMIT 1`)).length === 0) return;
  const key = listInWords(record.key.map(({ label }) => label));
  throw new GadwallError(
    `A new row has the ${key} of a row outside the selection, which set would overwrite. Use upsert for that.`,
  );
}

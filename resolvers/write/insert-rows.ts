import type { Attribute, RecordDefinition } from '../../schema/record.js';
import type { Row } from '../execute/statements.js';
import type { Values } from '../plan/write.js';
import { claimsOf } from './integrity.js';
import { isGenerated, tableOfRows, withGenerated } from './new-rows.js';
import { withAllAttributes } from './permissions.js';
import { parseRows, type Writing } from './writing.js';

export interface RowsToInsert {
  readonly record: RecordDefinition;
  readonly rows: readonly Values[];
  readonly returning: readonly Attribute[];
}

/** Inserts rows of one record, with a number of statements that does not depend on how many they are. */
export async function insertRows(
  writing: Writing,
  { record, rows: given, returning: wanted }: RowsToInsert,
): Promise<Row[]> {
  if (given.length === 0) return [];
  const check = writing.guard.checks.insert.get(record);
  const returning = check ? withAllAttributes(record, wanted) : wanted;
  const table = writing.tableOf(record);
  const { attributes } = table;
  const rows = await withGenerated(writing, record, given);

  // A null breaks no rule, and neither does a generated value unless it is also a reference.
  const references = writing.store.schema.references.flatMap(({ child, by }) => (child === record ? by : []));
  const assigned = attributes.filter(
    (attribute) =>
      given.some((row) => (row.get(attribute) ?? null) !== null) ||
      (isGenerated(attribute) ? references.includes(attribute) : attribute.default || table.defaultOf(attribute)),
  );
  const claims = claimsOf(writing, {
    record,
    assigned,
    replaces: false,
    rows: (some) => tableOfRows(writing, { record, rows }, some),
  });
  await writing.check(claims).catch((error: unknown) => {
    // The supply has counted on from these rows' keys, which may be the highest that the type holds.
    table.keys.forget();
    throw error;
  });

  const results: Row[] = [];
  await writing.change(table, async () => {
    for (const wave of table.checksSelfReferences ? parentsFirst(writing, record, rows) : [[...rows.entries()]]) {
      const source = tableOfRows(writing, { record, rows: wave.map(([, row]) => row) }, attributes);
      const inserted = parseRows(
        await table.insert(writing.connection, { rows: source, attributes, count: wave.length, returning }),
      );
      for (const [place, [index]] of wave.entries()) results[index] = inserted[place] ?? [];
    }
    return rows.length;
  });
  if (!check) return results;
  writing.unchecked.push({ record, attributes: returning, rows: results, check });
  return results.map((row) => row.slice(0, wanted.length));
}

/** Splits rows, each with its index, so that none refers to a row in its own list or a later one, where that can be. */
function parentsFirst(writing: Writing, record: RecordDefinition, rows: readonly Values[]): [number, Values][][] {
  const loops = writing.store.schema.references.filter(({ child, parent }) => child === record && parent === record);
  const textOf = (row: Values, attributes: readonly Attribute[]): string =>
    JSON.stringify(attributes.map((one) => row.get(one)));
  const waves: [number, Values][][] = [];
  for (let left = [...rows.entries()]; left.length > 0; ) {
    const pending = loops.map(({ references }) => new Set(left.map(([, row]) => textOf(row, references))));
    const waits = ([, row]: [number, Values]): boolean =>
      loops.some(({ by }, index) => pending[index]?.has(textOf(row, by)));
    const ready = left.filter((entry) => !waits(entry));
    waves.push(ready.length > 0 ? ready : left);
    left = ready.length > 0 ? left.filter(waits) : [];
  }
  return waves;
}

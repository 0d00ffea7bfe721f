import { describeType } from '../../schema/attribute-type.js';
import { listInWords, showValue } from '../../schema/errors.js';
import type { Attribute, RecordDefinition } from '../../schema/record.js';
import type { Reference } from '../../schema/references.js';
import { formatOf } from '../../schema/values/format.js';
import { allOf, anyOf, clauses, identifier, join, listed, type Sql, sql } from '../../store/sql.js';
import type { Claim } from '../../store/tables/claims.js';
import { extraColumn } from '../compile/compilation.js';
import { columnsOf, equal } from '../compile/scope.js';
import type { Row } from '../execute/statements.js';
import type { Writing } from './writing.js';

// Every rule is tested before the write, on the rows as it would leave them. A refusal then leaves the transaction
// fit for the other writes that share it, and can name the values at fault. Each test starts from the changed rows and
// joins the stored ones, so that it costs index lookups, not a scan.

/** Rows that are about to be inserted or updated. */
interface Change {
  readonly record: RecordDefinition;
  /** The attributes whose new values could break a rule. */
  readonly assigned: readonly Attribute[];
  /** Whether they take the place of stored rows. If so, they also have `identityColumns` and `previousColumn`s. */
  readonly replaces: boolean;
  /** A subquery that has the new values of at least these attributes, each under its `column`. */
  rows(attributes: readonly Attribute[]): Sql;
}

const [NEW, STORED, FOUND] = [identifier('changed'), identifier('stored'), identifier('found')];

export function identityColumns(identity: readonly unknown[]): Sql[] {
  return identity.map((_, index) => extraColumn('identity', index));
}

export function previousColumn(record: RecordDefinition, attribute: Attribute): Sql {
  return extraColumn('previous', record.attributes.indexOf(attribute));
}

/** All that must be true for a change to keep the rules of the schema. */
export function claimsOf(writing: Writing, change: Change): Claim[] {
  const { record, assigned, replaces } = change;
  const touched = (attributes: readonly Attribute[]): boolean => attributes.some((one) => assigned.includes(one));
  const outgoing = writing.store.schema.references.filter(({ child, by }) => child === record && touched(by));
  const incoming = replaces ? referencesTo(writing, record).filter(({ references }) => touched(references)) : [];
  return [
    ...assigned.flatMap((attribute) => fitsColumn(writing, change, attribute)),
    ...[record.key, ...record.uniques].filter(touched).map((set) => staysUnique(writing, change, set)),
    ...outgoing.map((reference) => findsParent(writing, change, reference)),
    ...incoming.map((reference) => leavesNoOrphan(writing, change, reference)),
  ];
}

/** The references that hold a record's rows in place. A view's do not: its rows follow from the tables'. */
export function referencesTo({ store }: Writing, record: RecordDefinition): Reference[] {
  return store.schema.references.filter(({ parent, child }) => parent === record && store.tableOf(child));
}

/** A claim that `found`, a subquery with some attributes under their `column`s, is empty. */
export function noneIn(
  writing: Writing,
  found: Sql,
  { attributes, explain }: { attributes: readonly Attribute[]; explain(values: string): string },
): Claim {
  return {
    counterexamples: sql`SELECT ${writing.encode(FOUND, attributes)} AS value FROM (${found}) AS ${FOUND}`,
    explain: (text) => explain(showCells(writing, attributes, JSON.parse(text))),
  };
}

/** Only a value that the caller could have selected from any row is shown. */
export function showCells({ store, guard }: Writing, attributes: readonly Attribute[], row: Row): string {
  const shown = attributes.map((attribute, index) => {
    const record = store.schema.records.find((owner) => owner.attributes.includes(attribute));
    const grant = record && guard.role.grant(record, 'select');
    if (!grant?.attributes.includes(attribute) || grant.where) return `that ${attribute.name}`;
    return `${attribute.name} = ${showValue(formatOf(attribute.type, { stringifyNumbers: false })(row[index] ?? null))}`;
  });
  return listInWords(shown);
}

export function missingValue({ label }: Attribute): string {
  return `${label} is required, but would be null. Give it a value.`;
}

function fitsColumn(writing: Writing, change: Change, attribute: Attribute): Claim[] {
  const misfit = writing.tableOf(change.record).misfit(attribute, identifier(attribute.column));
  if (!misfit) return [];
  const explain = (values: string): string =>
    `The column of ${attribute.label} is narrower than ${describeType(attribute.type)}, and cannot hold ${values} exactly.`;
  return [
    noneIn(writing, sql`SELECT * FROM ${change.rows([attribute])} AS ${NEW} WHERE ${misfit}`, {
      attributes: [attribute],
      explain,
    }),
  ];
}

function staysUnique(writing: Writing, change: Change, set: readonly Attribute[]): Claim {
  const { record } = change;
  const changed = sql`SELECT ${join(columnsOf(NEW, set))} FROM ${change.rows(set)} AS ${NEW}`;
  const kept = keptRows(writing, change, { record, attributes: set, like: set, probe: sql`(${changed})` });
  const columns = columnsOf(FOUND, set);
  const repeated = sql`SELECT ${join(columns)} FROM (${changed} UNION ALL ${kept}) AS ${FOUND} WHERE ${allOf(columns.map(isPresent))} GROUP BY ${join(columns)} HAVING count(*) > 1`;
  const rule = set === record.key ? 'the key' : 'unique';
  const explain = (values: string): string =>
    `Two ${record.name} rows would have ${values}, which is ${rule}. Use another value, or on_conflict to update the row that has it.`;
  return noneIn(writing, repeated, { attributes: set, explain });
}

function findsParent(writing: Writing, change: Change, { label, by, parent, references }: Reference): Claim {
  const { record, replaces } = change;
  const columns = columnsOf(NEW, by);
  // A reference that already led nowhere may stay as it is.
  const moved = replaces
    ? [
        anyOf(
          by.map((one) => sql`${NEW}.${identifier(one.column)} IS DISTINCT FROM ${NEW}.${previousColumn(record, one)}`),
        ),
      ]
    : [];
  const wanted = sql`SELECT ${join(columns)} FROM ${change.rows(by)} AS ${NEW} WHERE ${allOf([...columns.map(isPresent), ...moved])}`;
  const parents = rowsAfter(writing, change, {
    record: parent,
    attributes: references,
    like: by,
    probe: sql`(${wanted})`,
  });
  const explain = (values: string): string =>
    `${label} leads nowhere for ${values}: there is no such ${parent.name} row. Insert that row first, or refer to another.`;
  return noneIn(writing, sql`${wanted} EXCEPT (${parents})`, { attributes: by, explain });
}

function leavesNoOrphan(writing: Writing, change: Change, { label, child, by, references }: Reference): Claim {
  const { record } = change;
  const from = sql`FROM ${change.rows(references)} AS ${NEW}`;
  const previous = references.map((one) => sql`${NEW}.${previousColumn(record, one)} AS ${identifier(one.column)}`);
  const gone = sql`(SELECT ${join(previous)} ${from} EXCEPT SELECT ${join(columnsOf(NEW, references))} ${from})`;
  const explain = (values: string): string =>
    `${listInWords(references.map((one) => one.label))} cannot change while a row of ${child.name} with ${values} refers to it through ${label}. Move that row first.`;
  return noneIn(writing, rowsAfter(writing, change, { record: child, attributes: by, like: references, probe: gone }), {
    attributes: by,
    explain,
  });
}

/** Asks for the rows of `record` whose `attributes` equal the attributes `like` of some row in the subquery `probe`. */
interface Search {
  readonly record: RecordDefinition;
  readonly attributes: readonly Attribute[];
  readonly like: readonly Attribute[];
  readonly probe: Sql;
}

function rowsAfter(writing: Writing, change: Change, search: Search): Sql {
  const kept = keptRows(writing, change, search);
  return search.record === change.record
    ? sql`${kept} UNION ALL ${matching(change.rows(search.attributes), search)}`
    : kept;
}

function keptRows(writing: Writing, change: Change, search: Search): Sql {
  const { record } = search;
  const found = matching(writing.store.sourceOf(record).from, search);
  if (record !== change.record || !change.replaces) return found;
  return clauses(found, listed(sql`WHERE`, [isNotAmong(writing, { record, table: STORED }, change.rows([]))]));
}

function matching(rows: Sql, { attributes, like, probe }: Search): Sql {
  const columns = columnsOf(STORED, attributes);
  return sql`SELECT ${join(columns)} FROM ${rows} AS ${STORED} JOIN ${probe} AS ${NEW} ON ${allOf(equal(columns, columnsOf(NEW, like)))}`;
}

/** Whether a row of a record's source is none of `targets`, a subquery that has `identityColumns`. */
export function isNotAmong(
  writing: Writing,
  { record, table }: { record: RecordDefinition; table: Sql },
  targets: Sql,
): Sql {
  const { identity } = writing.tableOf(record);
  const own = identity.map((column) => sql`${table}.${identifier(column)}`);
  return sql`NOT ((${join(own)}) IN (SELECT ${join(identityColumns(identity))} FROM ${targets} AS ${writing.compilation.alias()}))`;
}

function isPresent(column: Sql): Sql {
  return sql`${column} IS NOT NULL`;
}

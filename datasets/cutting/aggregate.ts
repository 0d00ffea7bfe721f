import { extraColumn } from '../../resolvers/compile/compilation.js';
import { columnsOf, equal } from '../../resolvers/compile/scope.js';
import { AMENDMENTS, type Amendments } from '../../schema/amendments.js';
import { GadwallError, listInWords, showValue } from '../../schema/errors.js';
import { checkOptions } from '../../schema/options.js';
import { type Attribute, findAttributes, isRecordDefinition, type RecordDefinition } from '../../schema/record.js';
import { findRecord, type Relation } from '../../schema/relation.js';
import { type RecordData, serializeRecord } from '../../schema/serialize.js';
import { type Connection, EngineError } from '../../store/engine.js';
import { allOf, identifier, join, type Sql, sql, trusted } from '../../store/sql.js';
import type { Store } from '../../store/store.js';
import { pathOf } from '../../store/table.js';
import { findRelations } from '../selections/path.js';

/** What takes the place of the rows at the end of a backref path. */
export interface Aggregation {
  /** A new record. It gains the attributes that identify the parent, which become its key. */
  readonly record: RecordDefinition;
  /** For each of its attributes, a SQL aggregate of the replaced rows, such as `sum(Milliseconds)` or `list(Name)`. */
  readonly expressions: { readonly [attribute: string]: string };
}

export interface Summary {
  readonly path: readonly Relation[];
  /** The last step. */
  readonly relation: Relation;
  readonly record: RecordData;
  readonly values: readonly { readonly attribute: Attribute; readonly expression: string }[];
}

export function planSummaries(
  store: Store,
  tip: RecordDefinition,
  wanted: { readonly [path: string]: Aggregation },
): Summary[] {
  return Object.entries(wanted).map(([written, aggregation]) => {
    const owner = `The aggregation of ${written}`;
    checkOptions(owner, aggregation, { record: 'an object', expressions: 'an object' });
    const { record, expressions = {} } = aggregation;
    const path = findRelations(store, tip, written);
    const relation = path.at(-1);
    if (relation?.holder !== 'target')
      throw new GadwallError(`${written} does not end in a backref, so it cannot be aggregated.`);
    if (!isRecordDefinition(record) || store.schema.records.some(({ name }) => name === record.name)) {
      throw new GadwallError(`${owner} needs a record that the database does not have, made with record().`);
    }
    const key = relation.from.map(({ name }) => name);
    const values = findAttributes(record, Object.keys(expressions)).map((attribute) => ({
      attribute,
      expression: String(expressions[attribute.name]),
    }));
    const unset = record.attributes.filter(
      (one) => one.expression === undefined && !key.includes(one.name) && !(one.name in expressions),
    );
    if (unset.length > 0)
      throw new GadwallError(
        `${owner} has no expression for ${listInWords(unset.map(({ label }) => label))}. Give each one.`,
      );

    const data = serializeRecord(record);
    const borrowed = relation.from.map(({ name, type }) => ({ name, column: name, type, nullable: false }));
    const attributes = [...borrowed, ...data.attributes.filter(({ name }) => !key.includes(name))];
    return { path, relation, values, record: { ...data, attributes, key, uniques: [] } };
  });
}

/** Each summary refers to its parent, which has it as a to-one relation of the summary's name. */
export function amendmentsFor(summaries: readonly Summary[]): Amendments {
  return AMENDMENTS.parse({
    records: summaries.map(({ record }) => record),
    relations: summaries.map(({ record: { name, key }, relation: { source } }) => ({
      kind: 'toOne',
      source: name,
      name: source.name,
      target: source.name,
      by: key,
      references: key,
      backref: name,
    })),
  });
}

/** One row for each parent that the result has, from the rows that the store has for it. */
export async function fillSummaries(
  connection: Connection,
  summaries: readonly Summary[],
  stores: { readonly store: Store; readonly result: Store },
): Promise<void> {
  for (const summary of summaries) {
    const { name } = summary.record;
    await connection.run(insertionOf(summary, stores)).catch((error: unknown) => {
      throw error instanceof EngineError ? new GadwallError(`${name} cannot be computed: ${error.summary}`) : error;
    });
    const { from } = stores.result.sourceOf(findRecord(stores.result.schema.records, name));
    for (const { attribute, expression } of summary.values.filter((one) => !one.attribute.nullable)) {
      if (
        (await connection.rows(sql`SELECT 1 FROM ${from} AS own WHERE ${identifier(attribute.column)} IS NULL LIMIT 1`))
          .length === 0
      )
        continue;
      throw new GadwallError(
        `${attribute.label} is required, but ${showValue(expression)} is null for some parent. Mark it nullable(), or use coalesce.`,
      );
    }
  }
}

function insertionOf({ relation, record, values }: Summary, { store, result }: { store: Store; result: Store }): Sql {
  const { dialect } = store.engine;
  const [parent, child] = [identifier('parent'), identifier(relation.target.table)];
  const parents = sql`${result.sourceOf(findRecord(result.schema.records, relation.source)).from} AS ${parent}`;
  const children = sql`${store.sourceOf(relation.target).from} AS ${child}`;
  // The line break ends a comment that the expression may close with.
  const computed = values.map(({ attribute, expression }, place) => {
    const value = sql`CAST((${trusted(expression)}\n) AS ${dialect.typeName(attribute.type)})`;
    const isList = attribute.type.kind === 'list';
    return sql`${isList ? sql`coalesce(${value}, ${emptyList(store, attribute)})` : value} AS ${extraColumn('value', place)}`;
  });
  const [held, keys] = [columnsOf(child, relation.to), columnsOf(parent, relation.from)];
  const named = held.map((value, place) => sql`${value} AS ${extraColumn('key', place)}`);
  const found = held.map((_, place) => sql`grouped.${extraColumn('key', place)}`);
  const chosen = values.map((_, place) => {
    const name = extraColumn('value', place);
    return sql`CASE WHEN ${allOf(found.map((key) => sql`${key} IS NULL`))} THEN childless.${name} ELSE grouped.${name} END`;
  });
  const columns = [...record.key, ...values.map(({ attribute }) => attribute.column)].map((name) => identifier(name));
  return sql`
    INSERT INTO ${pathOf(result.storageOf(findRecord(result.schema.records, record.name)))} (${join(columns)})
    SELECT ${join([...keys, ...chosen])} FROM ${parents}
    LEFT JOIN (
      SELECT ${join([...named, ...computed])} FROM ${children}
      WHERE (${join(held)}) IN (SELECT ${join(keys)} FROM ${parents}) GROUP BY ${join(held)}
    ) AS grouped ON ${allOf(equal(found, keys))}
    CROSS JOIN (SELECT ${join([sql`count(*)`, ...computed])} FROM ${children} WHERE FALSE) AS childless
    WHERE ${allOf(keys.map((key) => sql`${key} IS NOT NULL`))}`;
}

function emptyList({ engine }: Store, { type }: Attribute): Sql {
  return sql`CAST(ARRAY[] AS ${engine.dialect.typeName(type)})`;
}

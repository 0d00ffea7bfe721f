import { GadwallError, listInWords, showValue } from '../../schema/errors.js';
import type { Attribute, RecordDefinition } from '../../schema/record.js';
import { identifier, join, type Sql, sql, trusted } from '../sql.js';
import type { RecordSource } from '../store.js';
import { type Column, findColumn, freeColumnName, idOf, pathOf, type Table } from '../table.js';
import { type Conversion, convert } from './conversions.js';
import { duckdbDialect } from './dialect.js';

/** A stored attribute, with the column that holds it. */
export interface Placement extends Conversion {
  readonly attribute: Attribute;
  readonly column: Column;
  readonly isConverted: boolean;
}

/** Finds the column of each stored attribute, and refuses an attribute that has none. */
export function placeAttributes(record: RecordDefinition, table: Table): Placement[] {
  return record.attributes
    .filter(({ expression }) => expression === undefined)
    .map((attribute) => {
      const column = findColumn(table, attribute.column);
      if (!column) {
        const known = listInWords(table.columns.map(({ name }) => showValue(name)));
        throw new GadwallError(
          `${attribute.label} needs the column ${showValue(attribute.column)}, but ${table.label} has only ${known}. ` +
            'Name the right one with column().',
        );
      }
      const stored = identifier(column.name);
      const conversion = convert(stored, column.type, attribute.type);
      return { ...conversion, attribute, column, isConverted: conversion.value !== stored };
    });
}

/** Every column of a table, with those of attributes in their declared types. */
export function convertedColumns(placements: readonly Placement[]): Sql {
  const replacements = placements
    .filter(({ isConverted }) => isConverted)
    .map(({ value, column }) => sql`${value} AS ${identifier(column.name)}`);
  return replacements.length > 0 ? sql`* REPLACE (${join(replacements)})` : sql`*`;
}

/** The table itself where that will do, as nothing is faster. Otherwise a subquery that adds what is missing. */
export function recordSource(record: RecordDefinition, table: Table): RecordSource {
  const placements = placeAttributes(record, table);
  const columns = record.attributes.map(({ column }) => column);
  const isPlain = placements.length === columns.length && !placements.some(({ isConverted }) => isConverted);
  const hasRowid = table.kind !== 'view' && !findColumn(table, 'rowid');
  const needsPosition = record.key.length === 0 && table.ordered;
  // Rows that tie on all their attributes cannot be told apart, so any order among them is the same order.
  const fallbackOrder = record.key.length === 0 ? columns : [];
  // An expression with a subquery can read any table, as a view can.
  const isOpaque =
    table.kind === 'view' || record.attributes.some(({ expression = '' }) => /\b(select|from)\b/i.test(expression));
  const reads = isOpaque ? undefined : [idOf(table)];
  if (isPlain && (hasRowid || !needsPosition)) {
    return { from: pathOf(table), storedOrder: needsPosition ? ['rowid'] : fallbackOrder, reads };
  }
  if (!needsPosition)
    return { from: sourceOver(record, table, { rows: pathOf(table), carried: [] }), storedOrder: fallbackOrder, reads };

  const position = freeColumnName('stored_position', [...columns, ...table.columns.map(({ name }) => name)]);
  const counter = hasRowid ? sql`rowid` : sql`row_number() OVER ()`;
  const rows = sql`(SELECT *, ${counter} AS ${identifier(position)} FROM ${pathOf(table)})`;
  return { from: sourceOver(record, table, { rows, carried: [identifier(position)] }), storedOrder: [position], reads };
}

/** A record's attributes, read from `rows` that have its table's columns, followed by some other columns of `rows`. */
export function sourceOver(
  record: RecordDefinition,
  table: Table,
  { rows, carried }: { rows: Sql; carried: readonly Sql[] },
): Sql {
  const converted = sql`SELECT ${convertedColumns(placeAttributes(record, table))} FROM ${rows}`;
  return sql`(SELECT ${join([...record.attributes.map(selected), ...carried])} FROM (${converted}) AS ${identifier(record.table)})`;
}

function selected({ column, expression, type }: Attribute): Sql {
  if (expression === undefined) return identifier(column);
  // The line break ends a comment that the expression may close with.
  return sql`CAST((${trusted(expression)}\n) AS ${duckdbDialect.typeName(type)}) AS ${identifier(column)}`;
}

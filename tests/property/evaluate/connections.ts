import type { Row, Table } from '../model.js';
import type { Input } from '../operation.js';
import { filterRows } from './filters.js';
import { sortRows } from './lists.js';

/** Cursors are opaque, so the evaluator knows one only as the row that it points at. */
export class Cursor {
  constructor(readonly row: Row) {}
}

export function connectionPage(table: Table, rows: Row[], { where, order_by, first, last, after, before }: Input) {
  const matching = filterRows(table, rows, where);
  const marks: Row[] = [after, before].filter(Boolean).map((cursor: Cursor) => cursor.row);
  const sorted = sortRows(table, [...new Set([...matching, ...marks])], order_by);
  const isPassed = (row: Row) => Boolean(after) && sorted.indexOf(row) <= sorted.indexOf(after.row);
  const isAhead = (row: Row) => Boolean(before) && sorted.indexOf(row) >= sorted.indexOf(before.row);
  const between = sorted.filter((row) => matching.includes(row) && !isPassed(row) && !isAhead(row));
  return {
    nodes: last === undefined ? between.slice(0, first) : between.slice(Math.max(0, between.length - last)),
    totalCount: matching.length,
    hasPreviousPage: last === undefined ? matching.some(isPassed) : between.length > last,
    hasNextPage: first === undefined ? matching.some(isAhead) : between.length > first,
  };
}

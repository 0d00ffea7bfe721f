import type { Connection } from '../engine.js';
import type { Sql } from '../sql.js';
import { sql } from '../sql.js';
import { type Column, pathOf, type TablePath } from '../table.js';

interface PlanNode {
  readonly name: string;
  readonly children: readonly PlanNode[];
}

const KEEPS_ORDER = /^(PROJECTION|FILTER|LIMIT|STREAMING_LIMIT|STREAMING_WINDOW|UNNEST)$/;
const HAS_ORDER =
  /^(ORDER_BY|TOP_N|(SEQ|PARQUET|COLUMN_DATA|DUMMY)_SCAN|READ_(CSV|JSON|PARQUET)\w*|RANGE|GENERATE_SERIES)$/;

/** The names and types that selecting from a table or view gives. */
export function readColumns(connection: Connection, path: TablePath): Promise<Column[]> {
  return describeQuery(connection, sql`SELECT * FROM ${pathOf(path)}`);
}

export async function describeQuery(connection: Connection, query: Sql): Promise<Column[]> {
  const rows = await connection.rows<{ column_name: string; column_type: string }>(sql`DESCRIBE ${query}`);
  return rows.map((row) => ({ name: row.column_name, type: row.column_type, notNull: false }));
}

/** Whether a view is a plain scan or ends in a sort. Joins and groups come out in an order that varies. */
export async function hasDefinedOrder(connection: Connection, view: TablePath): Promise<boolean> {
  const [explained] = await connection.rows<{ explain_value: string }>(
    sql`EXPLAIN (FORMAT json) SELECT * FROM ${pathOf(view)}`,
  );
  const plan: PlanNode[] = JSON.parse(explained?.explain_value ?? '[]');
  let node = plan[0];
  while (node && KEEPS_ORDER.test(node.name.trim())) node = node.children[0];
  return node !== undefined && HAS_ORDER.test(node.name.trim());
}

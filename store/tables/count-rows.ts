import type { Connection } from '../engine.js';
import { allOf, type Sql, sql } from '../sql.js';

/** How many rows of a table, or of a subquery in parentheses, meet all the conditions. */
export async function countRows(connection: Connection, rows: Sql, conditions: readonly Sql[] = []): Promise<number> {
  const [count] = await connection.texts(
    sql`SELECT CAST(count(*) AS VARCHAR) FROM ${rows} AS counted WHERE ${allOf(conditions)}`,
  );
  return Number(count);
}

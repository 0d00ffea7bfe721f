import type { Connection } from '../engine.js';
import { identifier, literal, type Sql, sql } from '../sql.js';
import { pathOf, type TablePath } from '../table.js';

interface Constraint {
  readonly name: string;
  readonly isKey: boolean;
  readonly columns: readonly string[];
}

/** Null if there is no such table. */
export function oidOf({ dialect }: Connection, table: TablePath): Sql {
  return sql`to_regclass(${literal(pathOf(table).render(dialect.columns.name).text)})`;
}

/** Drops some of a table's key and uniques. */
export async function dropConstraints(
  connection: Connection,
  table: TablePath,
  isMeant: (constraint: Constraint) => boolean,
): Promise<void> {
  const constraints = await connection.rows<Constraint>(sql`
    SELECT conname AS name, contype = 'p' AS "isKey",
      ARRAY(SELECT CAST(attname AS text) FROM pg_attribute WHERE attrelid = conrelid AND attnum = ANY(conkey)) AS columns
    FROM pg_constraint WHERE conrelid = ${oidOf(connection, table)} AND contype IN ('p', 'u')`);
  for (const { name } of constraints.filter(isMeant)) {
    await connection.run(sql`ALTER TABLE ${pathOf(table)} DROP CONSTRAINT ${identifier(name)}`);
  }
}

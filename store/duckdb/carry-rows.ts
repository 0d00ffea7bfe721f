import { randomUUID } from 'node:crypto';
import { rename } from 'node:fs/promises';
import { join as joinPath } from 'node:path';
import type { AttributeType } from '../../schema/attribute-type.js';
import type { Connection } from '../engine.js';
import { filePath } from '../files/file-path.js';
import { identifier, join, literal, type Sql, sql } from '../sql.js';
import { duckdbDialect } from './dialect.js';
import type { DuckdbEngine } from './engine.js';

export interface Carried {
  /** A subquery. */
  readonly rows: Sql;
  readonly columns: readonly { readonly name: Sql; readonly type: AttributeType }[];
}

/**
 * Writes rows of `engine` to a file in `folder`, which another engine may read, and gives the subquery that reads them
 * there. They travel as text, since Parquet has no type for some of DuckDB's.
 */
export async function carryRows(
  connection: Connection,
  { rows, columns }: Carried,
  { engine, folder }: { readonly engine: Pick<DuckdbEngine, 'temporaryFolder'>; readonly folder: string },
): Promise<Sql> {
  const name = `${randomUUID()}.parquet`;
  const [written, moved] = [joinPath(engine.temporaryFolder, name), joinPath(folder, name)];
  const asText = columns.map(({ name: column, type }, index) => {
    const text = type.kind === 'list' ? sql`CAST(${column} AS VARCHAR[])` : sql`(CAST(${column} AS VARCHAR) || '')`;
    return sql`${text} AS ${identifier(`c${index}`)}`;
  });
  await connection.run(sql`COPY (SELECT ${join(asText)} FROM ${rows}) TO ${literal(written)} (FORMAT parquet)`);
  await rename(written, moved);
  const typed = columns.map(
    ({ name: column, type }, index) =>
      sql`CAST(${identifier('carried', `c${index}`)} AS ${duckdbDialect.typeName(type)}) AS ${column}`,
  );
  return sql`(SELECT ${join(typed)} FROM read_parquet(${filePath(moved)}) AS carried)`;
}

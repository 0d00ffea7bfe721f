import type { AttributeType } from '../../schema/attribute-type.js';
import { GadwallError } from '../../schema/errors.js';
import { type Connection, EngineError } from '../engine.js';
import { identifier, type Sql, sql } from '../sql.js';
import { nearestType } from './column-types.js';
import { convert } from './conversions.js';

export interface DescribedColumn {
  readonly name: string;
  readonly type: AttributeType;
  /** Reads the column as that type. */
  readonly value: Sql;
}

/** The columns of a query that the owner of the database wrote. It is not run. */
export async function describeQuery(connection: Connection, query: Sql): Promise<DescribedColumn[]> {
  const rows = await connection
    .rows<{ column_name: string; column_type: string }>(sql`DESCRIBE ${query}`)
    .catch((error: unknown) => {
      if (!(error instanceof EngineError)) throw error;
      const remedy = /syntax error/.test(error.summary)
        ? ' If it changes rows, or is several statements, run it with --write ({ write: true }).'
        : '';
      throw new GadwallError(`The query cannot be run: ${error.summary}.${remedy}`);
    });
  return rows.map(({ column_name: name, column_type: stored }) => {
    const type = nearestType(stored);
    return { name, type, value: convert(identifier(name), stored, type).value };
  });
}

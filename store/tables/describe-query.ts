import type { AttributeType } from '../../schema/attribute-type.js';
import { GadwallError } from '../../schema/errors.js';
import { type Connection, EngineError } from '../engine.js';
import { identifier, type Sql } from '../sql.js';
import { nearestType } from './column-types.js';

interface DescribedColumn {
  readonly name: string;
  readonly type: AttributeType;
  /** Reads the column as that type. */
  readonly value: Sql;
}

/** The columns of a query that the owner of the database wrote. It is not run. */
export async function describeQuery(connection: Connection, query: Sql): Promise<DescribedColumn[]> {
  const columns = await connection.storage.describe(connection, query).catch((error: unknown) => {
    if (!(error instanceof EngineError)) throw error;
    const remedy = /syntax error/.test(error.summary)
      ? ' If it changes rows, or is several statements, run it with --write ({ write: true }).'
      : '';
    throw new GadwallError(`The query cannot be run: ${error.summary}.${remedy}`);
  });
  return columns.map((column) => {
    const type = nearestType(column.type);
    return {
      name: column.name,
      type,
      value: connection.dialect.columns.read(identifier(column.name), column, type).value,
    };
  });
}

import { randomBytes } from 'node:crypto';
import { valueColumn } from '../../resolvers/compile/query.js';
import type { Stage } from '../../resolvers/compile/stages.js';
import type { Row } from '../../resolvers/execute/statements.js';
import { parseRows } from '../../resolvers/write/writing.js';
import type { AttributeType } from '../../schema/attribute-type.js';
import { listed, literal, type Sql, sql } from '../../store/sql.js';
import type { Store } from '../../store/store.js';
import { pathOf } from '../../store/table.js';

/** A query whose columns are `valueColumn`s of these types. */
export interface Tabular {
  readonly stage: Stage;
  readonly types: readonly AttributeType[];
}

const ROWS_IN_A_PAGE = 4096;

export function encodedRow({ engine }: Store, { types }: Tabular): Sql {
  return engine.dialect.encodeRow(types.map((type, index) => ({ value: valueColumn(index), type })));
}

/**
 * The rows of a query, a page at a time. They are put aside in the engine first: a streamed result would hold a
 * connection for as long as its reader takes, and one that fails midway just ends.
 */
export async function* pagesOf(store: Store, table: Tabular): AsyncGenerator<Row[]> {
  const { engine, scratch } = store;
  const { select, order } = table.stage;
  const path = {
    database: scratch.database,
    schema: scratch.schema,
    name: `_gadwall_rows_${randomBytes(6).toString('hex')}`,
  };
  const aside = pathOf(path);
  await engine.connect((connection) =>
    connection.storage.putAside(
      connection,
      path,
      sql`
      SELECT row_number() OVER (${listed(sql`ORDER BY`, order)}) AS place, ${encodedRow(store, table)} AS cells
      FROM (${select}) AS found ORDER BY place`,
    ),
  );
  try {
    for (let done = 0; ; done += ROWS_IN_A_PAGE) {
      const page = sql`place > ${literal(done)} AND place <= ${literal(done + ROWS_IN_A_PAGE)}`;
      const texts = await engine.connect((connection) =>
        connection.texts(sql`SELECT cells FROM ${aside} WHERE ${page} ORDER BY place`),
      );
      if (texts.length > 0) yield parseRows(texts);
      if (texts.length < ROWS_IN_A_PAGE) return;
    }
  } finally {
    // A database that has been closed meanwhile has dropped it already.
    await engine.connect((connection) => connection.run(sql`DROP TABLE ${aside}`)).catch(() => undefined);
  }
}

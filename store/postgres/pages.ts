import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Connection, Engine } from '../engine.js';
import { literal, type Sql, sql } from '../sql.js';

/** By way of local files, which need no right to write and leave nothing on the server. */
export async function* pages(engine: Engine, query: Sql, size: number): AsyncGenerator<string[]> {
  const folder = await mkdtemp(join(engine.temporaryFolder, 'pages-'));
  const fileOf = (page: number): string => join(folder, String(page));
  const fetchAll = async (connection: Connection): Promise<number> => {
    await connection.run(sql`DECLARE aside NO SCROLL CURSOR FOR SELECT cells FROM (${query}) AS placed ORDER BY place`);
    for (let count = 0; ; count++) {
      const texts = await connection.texts(sql`FETCH ${literal(size)} FROM aside`);
      if (texts.length === 0) return count;
      await writeFile(fileOf(count), JSON.stringify(texts));
    }
  };
  try {
    const count = await engine.connect((connection) => connection.snapshot(() => fetchAll(connection)));
    for (let page = 0; page < count; page++) yield JSON.parse(await readFile(fileOf(page), 'utf8'));
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

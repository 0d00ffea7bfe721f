import type { Cursor } from './evaluate/connections.js';
import { evaluate } from './evaluate/operation.js';
import type { Pages } from './generate/pages.js';
import { named } from './model.js';
import { type Field, type Input, select } from './operation.js';
import type { ServedModel } from './serve.js';

const PAGE_INFO = select('pageInfo', 'hasPreviousPage', 'hasNextPage', 'startCursor', 'endCursor');

const WAYS = [
  { size: 'first', from: 'after', edge: 'endCursor', more: 'hasNextPage' },
  { size: 'last', from: 'before', edge: 'startCursor', more: 'hasPreviousPage' },
];

/** Follows a connection's own cursors to both its ends, and checks every page on the way. */
export async function checkPages(served: ServedModel, { table, parent, field, size, between }: Pages): Promise<void> {
  const fields = [select('nodes', ...named(served.model.tables, table).key), PAGE_INFO, { name: 'totalCount' }];

  /** One page for each parent: as the gateway gave it, and as the evaluator did. */
  async function ask(args: Input, cursors: Record<string, Mark> = {}): Promise<{ actual: Input; expected: Input }[]> {
    const operation = (form: keyof Mark): Field[] => {
      const marks = Object.fromEntries(Object.entries(cursors).map(([name, mark]) => [name, mark[form]]));
      const connection = { ...field, args: { ...field.args, ...args, ...marks }, fields };
      return [parent ? select(parent, connection) : connection];
    };
    const expected = evaluate(served.model, operation('expected'));
    const actual = await served.expectAnswer(operation('actual'), expected);
    const pagesIn = (data: Input): Input[] => (parent ? data[parent] : [data]).map((one: Input) => one[field.name]);
    return pagesIn(actual).map((page, index) => ({ actual: page, expected: pagesIn(expected)[index] }));
  }

  const marks: Mark[] = [];
  for (const { size: sizeName, from, edge, more } of WAYS) {
    let cursors = {};
    for (;;) {
      const all = await ask({ [sizeName]: size }, cursors);
      const page = all.find(({ actual }) => actual.pageInfo[more]) ?? all.find(({ actual }) => actual.pageInfo[edge]);
      if (!page) break;
      const mark = { actual: page.actual.pageInfo[edge], expected: page.expected.pageInfo[edge] };
      marks.push(mark);
      cursors = { [from]: mark };
    }
  }
  if (marks.length === 0) return;
  const [after, before] = between.map((place) => marks[place % marks.length]);
  for (const args of [{}, { first: size }, { last: size }]) await ask(args, { after, before });
  await ask({ last: size }, { after });
  await ask({ first: size, where: {} }, { before });
}

/** One cursor, in the gateway's form and in the evaluator's. */
interface Mark {
  actual: string;
  expected: Cursor;
}

import { posix } from 'node:path';
import { type Archive, withArchive } from './archive.js';
import { type NumberStyle, numberStyleOf } from './cell.js';
import { RichText, type Shared, type SheetRow, sheetRows } from './sheet-rows.js';
import { decodeEscapes, decodeXml, localName, visit } from './xml.js';

export interface Sheet {
  readonly name: string;
  readonly hidden: boolean;
  /** Streams the rows that have a value. Of merged cells, only the first has one. */
  rows(): AsyncGenerator<SheetRow>;
}

/**
 * Lends the worksheets of an xlsx file, gzipped or not, to `work`, in the order of their tabs. Only the workbook's
 * shared text is held in memory, from the first row that is read.
 */
export function withSheets<Result>(path: string, work: (sheets: readonly Sheet[]) => Promise<Result>): Promise<Result> {
  return withArchive(path, async (archive) => {
    const main = (await relationshipsOf(archive, '')).find(({ type }) => type === 'officeDocument')?.part;
    if (!main?.endsWith('.xml')) throw archive.damaged('it holds no worksheets in XML');
    const related = await relationshipsOf(archive, main);
    const partOf = (wanted: string): string | undefined => related.find(({ type }) => type === wanted)?.part;

    let countsFrom1904 = false;
    let shared: Promise<Shared> | undefined;
    const readShared = async (): Promise<Shared> => ({
      strings: await readStrings(archive, partOf('sharedStrings')),
      styles: await readStyles(archive, partOf('styles')),
      countsFrom1904,
    });
    const sheets: Sheet[] = [];
    await visit(archive, main, {
      open(element, attributes) {
        if (element === 'workbookPr') countsFrom1904 ||= /^(1|true)$/.test(attributes().date1904 ?? '');
        if (element !== 'sheet') return;
        const { name = '', state = 'visible', ...others } = attributes();
        const [, id] = Object.entries(others).find(([key]) => localName(key) === 'id') ?? [];
        const { type, part = '' } = related.find((one) => one.id === id) ?? {};
        if (type === undefined) throw archive.damaged('one of its sheets is missing');
        if (type !== 'worksheet') return;
        sheets.push({
          name: decodeEscapes(decodeXml(name)),
          hidden: state !== 'visible',
          async *rows() {
            shared ??= readShared();
            yield* sheetRows(archive, part, await shared);
          },
        });
      },
    });
    return work(sheets);
  });
}

interface Relationship {
  readonly id?: string;
  /** The last word of its address, which the strict and the usual format share. */
  readonly type: string;
  readonly part: string;
}

async function relationshipsOf(archive: Archive, owner: string): Promise<Relationship[]> {
  const folder = posix.dirname(owner);
  const found: Relationship[] = [];
  await visit(archive, posix.join(folder, '_rels', `${posix.basename(owner)}.rels`), {
    open(element, attributes) {
      if (element !== 'Relationship') return;
      const { Id: id, Type = '', Target = '' } = attributes();
      found.push({ id, type: posix.basename(Type), part: posix.resolve('/', folder, decodeXml(Target)).slice(1) });
    },
  });
  return found;
}

async function readStrings(archive: Archive, part: string | undefined): Promise<string[]> {
  const strings: string[] = [];
  if (part === undefined || !archive.has(part)) return strings;
  const rich = new RichText();
  await visit(archive, part, {
    open: (name) => rich.open(name),
    text: (text) => rich.text(text),
    close: (name) => (name === 'si' ? strings.push(rich.take()) : rich.close(name)),
  });
  return strings;
}

async function readStyles(archive: Archive, part: string | undefined): Promise<NumberStyle[]> {
  const styles: NumberStyle[] = [];
  if (part === undefined) return styles;
  const codes = new Map<number, string>();
  let section = '';
  await visit(archive, part, {
    open(name, attributes) {
      if (name === 'numFmts' || name === 'cellXfs') section = name;
      if (name !== 'numFmt' && name !== 'xf') return;
      const { numFmtId = 0, formatCode = '' } = attributes();
      if (section === 'numFmts') codes.set(Number(numFmtId), decodeXml(formatCode));
      if (section === 'cellXfs') styles.push(numberStyleOf(Number(numFmtId), codes.get(Number(numFmtId))));
    },
    close(name) {
      if (name === section) section = '';
    },
  });
  return styles;
}

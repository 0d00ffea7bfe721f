/** Names that a module cannot give a variable, or that the code it is compiled to relies on. */
export const RESERVED_WORDS: readonly string[] = `
  arguments await break case catch class const continue debugger default delete do else enum eval export extends false
  finally for function if implements import in instanceof interface let new null package private protected public
  return static super switch this throw true try typeof undefined var void while with yield
  exports globalThis jitiESMResolve jitiImport module require then Object Promise Symbol`
  .trim()
  .split(/\s+/);

const ESCAPES = new Map([
  ['\\', '\\\\'],
  ["'", "\\'"],
  ['\n', '\\n'],
  ['\r', '\\r'],
  ['\t', '\\t'],
]);

/** A value as TypeScript, on one line. Members that are undefined are left out. */
export function printValue(value: unknown): string {
  if (typeof value === 'string') return `'${value.replace(/['\\\p{C}\u2028\u2029]/gu, escapeCharacter)}'`;
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value !== 'object' || value === null) return String(value);
  if (value instanceof Date) return printValue(value.toJSON());
  if (Array.isArray(value)) return `[${value.map(printValue).join(', ')}]`;
  const members = Object.entries(value)
    .filter(([, member]) => member !== undefined)
    .map(([key, member]) => `${printKey(key)}: ${printValue(member)}`);
  return members.length === 0 ? '{}' : `{ ${members.join(', ')} }`;
}

/** Lines of code, indented between brackets. */
export function printBlock([open, close]: '[]' | '{}', lines: readonly string[]): string {
  return `${open}\n${lines.join('\n').replace(/^/gm, '  ')}\n${close}`;
}

function printKey(key: string): string {
  if (key === '__proto__') return `[${printValue(key)}]`;
  return /^[A-Za-z_]\w*$/.test(key) ? key : printValue(key);
}

function escapeCharacter(character: string): string {
  return ESCAPES.get(character) ?? `\\u{${character.codePointAt(0)?.toString(16)}}`;
}

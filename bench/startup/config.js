const TYPES = ['text()', 'int()', 'decimal(12, 2)', 'float()', 'timestamp()', 'boolean()', 'bigint()', 'date()'];
export const ATTRIBUTES = 20;

/**
 * A config whose records form a ring and a tree: each refers to the one before it and to its parent, with backrefs.
 *
 * @param {number} count
 * @returns {string}
 */
export function printConfig(count) {
  const attributes = ['id: attr.int().key()', 'previous_id: attr.int().nullable()', 'parent_id: attr.int().nullable()'];
  while (attributes.length < ATTRIBUTES) {
    attributes.push(`a${attributes.length}: attr.${TYPES[attributes.length % TYPES.length]}`);
  }
  const numbers = Array.from({ length: count }, (_, number) => number);
  const relations = numbers.flatMap((number) => [
    `toOne(r${number}, 'previous', r${(number + count - 1) % count}, { by: 'previous_id', backref: 'next' })`,
    `toOne(r${number}, 'parent', r${number >> 1}, { by: 'parent_id', backref: 'children${number % 2}' })`,
  ]);
  return `import { attr, defineSchema, record, toOne } from 'gadwall';
${numbers.map((number) => `const r${number} = record('r${number}', { ${attributes.join(', ')} });`).join('\n')}
export default {
  database: 'startup.duckdb',
  schema: defineSchema({ records: [${numbers.map((number) => `r${number}`)}], relations: [${relations}] }),
};`;
}

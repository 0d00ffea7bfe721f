import { identifiesRow } from '../../schema/record.js';
import type { AttributeDescription, Description, RecordDescription, RelationDescription } from './describe.js';

/** A Mermaid entity-relationship diagram. Dotted lines are relations that are only suggested. */
export function printDiagram({ records, relations, suggestions }: Description): string {
  const lines = [
    ...records.flatMap((record) => [
      `"${record.name}" {`,
      ...record.attributes.map((attribute) => `  ${printAttribute(attribute, record, relations)}`),
      '}',
    ]),
    ...relations.map((relation) => printRelation(relation, records)),
    ...suggestions.map(({ source, target, name }) => `"${source}" }o..o| "${target}" : "${name} (suggested)"`),
  ];
  return ['erDiagram', ...lines.map((line) => `  ${line}`)].join('\n');
}

function printAttribute(
  { name, type, nullable }: AttributeDescription,
  record: RecordDescription,
  relations: readonly RelationDescription[],
): string {
  const refers = relations.some(
    ({ kind, source, from }) => kind === 'toOne' && source === record.name && from.includes(name),
  );
  const keys = [
    record.key.includes(name) && 'PK',
    refers && 'FK',
    identifiesRow({ ...record, key: [] }, [name]) && 'UK',
  ];
  // Mermaid takes one word for a type, and reads these three names as marks wherever they stand.
  const word = type.replace(/^list of (\w+).*/s, '$1[]').replace(/\(.*/s, '');
  const isMark = /^(pk|fk|uk)$/i.test(name);
  const notes = [isMark && name, nullable && 'nullable'].filter(Boolean).join(', ');
  return [word, isMark ? `${name}_` : name, keys.filter(Boolean).join(', '), notes && `"${notes}"`]
    .filter(Boolean)
    .join(' ');
}

function printRelation(relation: RelationDescription, records: readonly RecordDescription[]): string {
  const { source, target, name, backref, through, dangling } = relation;
  const label = [
    name,
    backref && ` / ${backref}`,
    through && ` (through ${through})`,
    dangling > 0 && ` (${dangling} dangling)`,
  ];
  const holder = records.find((record) => record.name === source);
  return `"${source}" ${lineOf(relation, holder)} "${target}" : "${label.filter(Boolean).join('')}"`;
}

function lineOf({ kind, from, dangling }: RelationDescription, source: RecordDescription | undefined): string {
  const near = kind !== 'manyToMany' && source && identifiesRow(source, from) ? '|o' : '}o';
  if (kind !== 'toOne') return `${near}--o{`;
  const mayLack = dangling > 0 || source?.attributes.some(({ name, nullable }) => nullable && from.includes(name));
  return `${near}--${mayLack ? 'o|' : '||'}`;
}

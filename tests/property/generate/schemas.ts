import fc from 'fast-check';
import type { AttributeType } from '../../../schema/attribute-type.js';
import { type Attribute, type Model, named, type Relation, type Table } from '../model.js';
import { ALL_TYPES, SCALAR_TYPES } from '../values.js';
import type { Dice } from './dice.js';

const INT: AttributeType = { kind: 'int' };
const TEXT: AttributeType = { kind: 'text' };

/** Names that need quoting, or that generated SQL might want for itself. */
const ODD_COLUMNS = [
  'two words',
  'a "quote"',
  'select',
  'größe',
  'a.b',
  '$1',
  'c0',
  'c1',
  't0',
  't1',
  'k0',
  'position',
];

/** Two to four related records, and the links between them, without rows. */
export function generateSchema(dice: Dice): Model {
  const types = dice.roll(fc.shuffledSubarray(ALL_TYPES, { minLength: ALL_TYPES.length }));
  const tables = ['A', 'B', 'C', 'D'].slice(0, dice.between(2, 4)).map((name, index) => {
    const keyLength = dice.pick(index === 0 ? [1, 1, 2] : [0, 1, 1, 2]);
    return generateTable(dice, { name, keyLength, types: types.splice(0, dice.between(2, 5)) });
  });
  const model: Model = { tables: [...tables], declarations: [] };
  const keyed = tables.filter(({ key }) => key.length > 0);
  for (const source of tables) {
    const target = dice.pick(keyed);
    addToOne(dice, model, { source, target });
    if (dice.oneIn(3)) addToOne(dice, model, { source, target: dice.pick([target, ...keyed]) });
  }
  if (!dice.oneIn(3)) addManyToMany(dice, model, { source: dice.pick(keyed), target: dice.pick(keyed) });
  if (dice.oneIn(2)) addToMany(dice, model, { source: dice.pick(tables), target: dice.pick(tables) });
  return model;
}

function generateTable(dice: Dice, shape: { name: string; keyLength: number; types: AttributeType[] }): Table {
  const key = ['id', 'part'].slice(0, shape.keyLength);
  const keyTypes = SCALAR_TYPES.filter(({ kind }) => kind !== 'boolean' || key.length > 1);
  const columns = dice.roll(fc.shuffledSubarray(ODD_COLUMNS));
  const stored = [
    ...key.map((name) => ({ name, type: dice.oneIn(3) ? INT : dice.pick(keyTypes), nullable: false })),
    ...[INT, dice.pick([TEXT, { kind: 'boolean' } as const]), ...shape.types].map((type, index) => ({
      name: `${type.kind}${index}`,
      type,
      nullable: !dice.oneIn(3),
    })),
  ].map((attribute) => ({ ...attribute, column: dice.oneIn(3) ? columns.pop() : undefined }));
  const computed = dice.oneIn(2) ? [computedFrom(dice.pick(stored))] : [];
  const attributes = dice.roll(fc.shuffledSubarray<Attribute>(stored, { minLength: stored.length }));
  return { name: shape.name, key, attributes: [...attributes, ...computed], relations: [], rows: [] };
}

function computedFrom({ name, column = name, type, nullable }: Attribute): Attribute {
  const quoted = `"${column.replaceAll('"', '""')}"`;
  const derive = (
    result: AttributeType,
    sql: string,
    from: (value: string | number) => string | number,
  ): Attribute => ({
    name: 'derived',
    type: result,
    nullable,
    computed: { sql, of: (row) => (row[name] === null ? null : from(row[name] as string | number)) },
  });
  if (type.kind === 'int') return derive(INT, `${quoted} % 3 + 1`, (value) => (Number(value) % 3) + 1);
  if (type.kind === 'text') return derive(TEXT, `${quoted} || '!'`, (value) => `${value}!`);
  const computed = { sql: `${quoted} IS NULL`, of: (row: Table['rows'][number]) => row[name] === null };
  return { name: 'derived', type: { kind: 'boolean' }, nullable: false, computed };
}

interface Ends {
  source: Table;
  target: Table;
}

/** Returns the attributes that hold the reference. */
function addToOne(dice: Dice, model: Model, { source, target }: Ends, inLink = false): string[] {
  const number = model.declarations.length;
  const unique = !inLink && target.key.length === 1 && dice.oneIn(4);
  const nullable = !inLink && dice.oneIn(2);
  const held = target.key.map((name) => {
    const { type } = named(target.attributes, name);
    return { name: `ref${number}_${name}`, type: dice.oneIn(4) ? widened(type) : type, nullable, unique };
  });
  source.attributes.push(...held);
  const from = held.map(({ name }) => name);
  const relation = { name: `to${number}`, target, many: false, from, to: target.key };
  const backref = { name: `back${number}`, target: source, many: !unique, from: target.key, to: from };
  declare(model, { kind: 'toOne', source, relation }, backref);
  return from;
}

function widened(type: AttributeType): AttributeType {
  if (type.kind === 'enum') return TEXT;
  return type.kind === 'int' || type.kind === 'smallint' ? { kind: 'bigint', bits: 64 } : type;
}

/** The link has a key only some of the time, so that it can also hold one pair twice. */
function addManyToMany(dice: Dice, model: Model, { source, target }: Ends): void {
  const table: Table = { name: 'Link', key: [], attributes: [], relations: [], rows: [] };
  model.tables.push(table);
  const [from, to] = [source, target].map((end) => addToOne(dice, model, { source: table, target: end }, true));
  if (dice.oneIn(2)) table.key = [...from, ...to];
  const relation = { name: 'far', target, many: true, from: source.key, to: target.key, link: { table, from, to } };
  const link = { table, from: to, to: from };
  const backref = { name: 'near', target: source, many: true, from: target.key, to: source.key, link };
  declare(model, { kind: 'manyToMany', source, relation }, backref);
}

/** A relation on attributes that are unique on neither side. */
function addToMany(dice: Dice, model: Model, { source, target }: Ends): void {
  const type = dice.pick(SCALAR_TYPES);
  source.attributes.push({ name: 'wants', type, nullable: true });
  target.attributes.push({ name: 'offers', type, nullable: true });
  const relation = { name: 'matches', target, many: true, from: ['wants'], to: ['offers'] };
  declare(model, { kind: 'toMany', source, relation });
}

function declare(model: Model, declaration: Model['declarations'][number], backref?: Relation): void {
  model.declarations.push({ ...declaration, backref: backref?.name });
  declaration.source.relations.push(declaration.relation);
  if (backref) declaration.relation.target.relations.push(backref);
}

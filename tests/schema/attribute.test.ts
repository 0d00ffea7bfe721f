import { expect, it } from 'vitest';
import { attr } from '../../schema/attr.js';
import { refusalOf, unchecked } from './refusal.js';

it('leaves a definition unchanged when another is derived from it', () => {
  const base = attr.text();
  const derived = base.nullable().unique().column('Full name').description('Who');
  expect(base.settings).toEqual({ type: { kind: 'text' }, nullable: false, key: false, unique: false });
  expect(derived.settings).toMatchObject({ nullable: true, unique: true, column: 'Full name', description: 'Who' });
});

it('keeps its own copy of the values of an enum', () => {
  const values = ['a'];
  const definition = attr.enum(values);
  values.push('b');
  expect(definition.settings.type).toEqual({ kind: 'enum', values: ['a'] });
});

it('tells a nullable list from a list of nullable items', () => {
  expect(attr.list(attr.int()).nullable().settings).toMatchObject({ nullable: true, type: { nullableItems: false } });
  expect(attr.list(attr.int().nullable()).settings).toMatchObject({ nullable: false, type: { nullableItems: true } });
});

it.each([
  [1, 0],
  [38, 38],
])('allows decimal(%d, %d)', (precision, scale) => {
  expect(attr.decimal(precision, scale).settings.type).toEqual({ kind: 'decimal', precision, scale });
});

it.each([
  [0, 0],
  [39, 2],
  [5, 6],
  [5, -1],
  [5.5, 2],
  [10, undefined],
])('refuses decimal(%s, %s)', (precision, scale) => {
  expect(refusalOf(() => attr.decimal(precision, unchecked(scale)))).toBe(
    `attr.decimal takes a precision from 1 to 38 and a scale from 0 to the precision, as in attr.decimal(10, 2), but got ${precision} and ${scale}.`,
  );
});

it.each([[[]], [['a', 'a']], [['a', 1]], ['a']])('refuses enum(%j)', (values) => {
  expect(refusalOf(() => attr.enum(unchecked(values)))).toBe(
    `attr.enum takes a list of different texts, as in attr.enum(['draft', 'sent']), but got ${JSON.stringify(values)}.`,
  );
});

it.each<[string, () => unknown]>([
  [`attr.bigint takes 64, 128 or 'unbounded', but got 32.`, () => attr.bigint(unchecked(32))],
  [
    'attr.list takes the type of its items, as in attr.list(attr.text()), but got "text".',
    () => attr.list(unchecked('text')),
  ],
  ['A list cannot hold list values. Use attr.json() for the whole attribute.', () => attr.list(attr.list(attr.int()))],
  ['A list cannot hold json values. Use attr.json() for the whole attribute.', () => attr.list(attr.json())],
  ['column() takes some text, but got " ".', () => attr.int().column(' ')],
  ['column() takes some text, but got "a\\u0000".', () => attr.int().column('a\0')],
  ['computed() takes some text, but got undefined.', () => attr.int().computed(unchecked(undefined))],
  ['defaultSql() takes some text, but got 1.', () => attr.int().defaultSql(unchecked(1))],
  ['description() takes some text, but got "".', () => attr.int().description('')],
])('refuses with: %s', (message, define) => {
  expect(refusalOf(define)).toBe(message);
});

it('refuses settings on the items of a list', () => {
  for (const item of [attr.int().key(), attr.int().unique(), attr.int().default(1), attr.int().column('a')]) {
    expect(refusalOf(() => attr.list(item))).toBe(
      'The items of a list can only be nullable(). Move the other settings to the list itself.',
    );
  }
});

it('refuses a second default', () => {
  const message = 'An attribute takes only one of default(), defaultSql() and generated(). Remove the others.';
  expect(refusalOf(() => attr.int().default(1).generated())).toBe(message);
  expect(refusalOf(() => attr.int().generated().defaultSql('1'))).toBe(message);
});

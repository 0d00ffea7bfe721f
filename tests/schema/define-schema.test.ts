import { expect, it } from 'vitest';
import { attr } from '../../schema/attr.js';
import { toMany } from '../../schema/declare-relation.js';
import { defineSchema } from '../../schema/define-schema.js';
import { record } from '../../schema/record.js';
import { backrefName, toOneName } from '../../schema/relation-names.js';
import { refusalOf, unchecked } from './refusal.js';

const Order = record('order', { id: attr.int().key(), lines_groups: attr.int() });
const Line = record('line', { orderId: attr.int() });

it('offers _by_pk and _connection only for a record with a key', () => {
  expect([...defineSchema({ records: [Order, Line] }).rootFields.keys()].join(' ')).toBe(
    'order order_by_pk order_aggregate order_groups order_connection line line_aggregate line_groups',
  );
});

it('lets a derived root field give way to a record of that name', () => {
  const Summary = record('order_aggregate', { total: attr.int() });
  const { rootFields } = defineSchema({ records: [Order, Summary] });
  expect(rootFields.get('order_aggregate')).toEqual({ form: 'list', record: Summary });
  expect(rootFields.get('order_aggregate_2')).toEqual({ form: 'aggregate', record: Order });
});

it('lets a derived field give way to an attribute of that name', () => {
  const schema = defineSchema({ records: [Order, Line], relations: [toMany(Order, 'lines', Line, { by: 'orderId' })] });
  expect([...schema.fieldsOf(Order).keys()]).toEqual([
    'id',
    'lines_groups',
    'lines',
    'lines_aggregate',
    'lines_groups_2',
  ]);
});

it.each([
  [{ records: [] }, 'The schema has no records. List at least one in records.'],
  [{ records: { Order: 1 } }, 'defineSchema takes a list for records, but got {"Order":1}.'],
  [{ records: [Order, undefined] }, 'Item 2 of records is undefined. Make it with record().'],
  [
    { records: [Order], relations: ['x'] },
    'Item 1 of relations is "x". Make it with toOne(), toMany() or manyToMany().',
  ],
  [{ records: [Order, Order] }, 'Two records are called order. Rename one, or list it only once.'],
  [{ records: [Order], relation: [] }, 'defineSchema has no option "relation". Its options are records and relations.'],
  [
    { records: [Order], relations: [toMany(Order, 'lines', Line, { by: 'orderId' })] },
    'There is no record "line" in the schema. Its records are order.',
  ],
])('refuses a bad schema: %#', (parts, message) => {
  expect(refusalOf(() => defineSchema(unchecked(parts)))).toBe(message);
});

it('knows no fields of a record outside it', () => {
  expect(refusalOf(() => defineSchema({ records: [Order] }).fieldsOf(Line))).toBe(
    'The record line is not in this schema. Add it to records.',
  );
});

it.each([
  ['ArtistId', 'Artist', 'Artist'],
  ['ArtistID', 'Artist', 'Artist'],
  ['from_airport_id', 'airports', 'from_airport'],
  ['artistid', 'artists', 'artist'],
  ['origin', 'airports', 'origin_airport'],
  ['paid', 'fees', 'paid_fee'],
  ['id', 'users', 'user'],
])('names the relation from %s to %s as %s', (by, target, name) => {
  expect(toOneName([by], target)).toBe(name);
});

it('names a backref after the referring record', () => {
  expect(backrefName('Album', { by: ['ArtistId'], several: false, oneToOne: false })).toBe('Albums');
  expect(backrefName('flights', { by: ['origin'], several: true, oneToOne: false })).toBe('flights_by_origin');
  expect(backrefName('profiles', { by: ['id'], several: false, oneToOne: true })).toBe('profile');
});

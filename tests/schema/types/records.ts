import { attr } from '../../../schema/attr.js';
import { type KeyOf, type Row, record } from '../../../schema/record.js';
import type { Json } from '../../../schema/values/json.js';
import { exactly } from './exactly.js';

const Everything = record('Everything', {
  smallint: attr.smallint(),
  int: attr.int().key().generated(),
  bigint: attr.bigint(128),
  real: attr.real(),
  float: attr.float().computed('1.5'),
  decimal: attr.decimal(10, 2).default('0.00'),
  text: attr.text().nullable().unique().column('Text').description('Some text'),
  boolean: attr.boolean().default(false).nullable(),
  date: attr.date(),
  time: attr.time(),
  timestamp: attr.timestamp(),
  timestamptz: attr.timestamptz().defaultSql('now()'),
  uuid: attr.uuid(),
  enum: attr.enum(['draft', 'sent']).default('draft'),
  json: attr.json(),
  shaped: attr.json<{ x: number }>().nullable(),
  list: attr.list(attr.enum(['a', 'b'])).nullable(),
  sparse: attr.list(attr.int().nullable()),
});

exactly<
  Row<typeof Everything>,
  {
    smallint: number;
    int: number;
    bigint: bigint;
    real: number;
    float: number;
    decimal: string;
    text: string | null;
    boolean: boolean | null;
    date: string;
    time: string;
    timestamp: string;
    timestamptz: string;
    uuid: string;
    enum: 'draft' | 'sent';
    json: Json;
    shaped: { x: number } | null;
    list: ('a' | 'b')[] | null;
    sparse: (number | null)[];
  }
>();
exactly<typeof Everything.name, 'Everything'>();

const pair = { a: attr.int(), b: attr.int() };
const Marked = record('Marked', { a: attr.int().key(), b: attr.text().key(), c: attr.int() });
const Listed = record('Listed', pair, { key: ['b'], unique: [['a', 'b']] });
const Keyless = record('Keyless', pair);
exactly<KeyOf<typeof Marked>, 'a' | 'b'>();
exactly<KeyOf<typeof Listed>, 'b'>();
exactly<KeyOf<typeof Keyless>, never>();

// @ts-expect-error: no such attribute
record('R', pair, { key: ['c'] });
// @ts-expect-error: no such attribute, beside one that exists
record('R', pair, { unique: [['a', 'c']] });
// @ts-expect-error: no such option
record('R', pair, { tabel: 'r' });
// @ts-expect-error: not called
record('R', { a: attr.int });

// @ts-expect-error: text for a number
attr.int().default('1');
// @ts-expect-error: a number could round
attr.bigint().default(1);
// @ts-expect-error: a number could round
attr.decimal(10, 2).default(0.1);
// @ts-expect-error: not one of the values
attr.enum(['draft', 'sent']).default('lost');
// @ts-expect-error: the items are not nullable
attr.list(attr.int()).default([null]);
// @ts-expect-error: not of the promised shape
attr.json<{ x: number }>().default({ x: '1' });
// @ts-expect-error: a required attribute
attr.text().default(null);

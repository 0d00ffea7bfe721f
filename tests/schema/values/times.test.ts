import { expect, it } from 'vitest';
import { parseMoment, parseTime, printOffset } from '../../../schema/values/times.js';

it.each([
  ['9:05', '09:05:00'],
  ['23:59:59.999999', '23:59:59.999999'],
  ['12:00:00.500000000', '12:00:00.5'],
  ['12:00:00.000', '12:00:00'],
  ['24:00:00', '24:00:00'],
])('reads the time %s', (text, time) => {
  expect(parseTime(text)).toBe(time);
});

it.each(['', '12', '24:00:01', '12:60', '12:00:60', '12:00:00.', '12:00:00.0000001', '1:00 pm'])(
  'refuses the time %j',
  (text) => {
    expect(parseTime(text)).toBeUndefined();
  },
);

it.each([
  ['2024-2-9', { date: '2024-02-09', time: '00:00:00' }],
  ['2000-02-29 13:45', { date: '2000-02-29', time: '13:45:00' }],
  ['0004-02-29T13:45:00.25Z', { date: '0004-02-29', time: '13:45:00.25', offset: 0 }],
  ['2024-02-29 13:45 UTC', { date: '2024-02-29', time: '13:45:00', offset: 0 }],
  ['2024-02-29T13:45+02', { date: '2024-02-29', time: '13:45:00', offset: 120 }],
  ['2024-02-29T13:45-00:30', { date: '2024-02-29', time: '13:45:00', offset: -30 }],
])('reads the moment %s', (text, moment) => {
  expect(parseMoment(text)).toEqual(moment);
});

it.each([
  '1900-02-29',
  '2024-04-31',
  '2024-13-01',
  '0000-01-01',
  '999999-01-01',
  '24-02-29',
  '02/03/2024',
  '2024-02-29T',
  '2024-02-29T12:00 CET',
])('refuses the moment %s', (text) => {
  expect(parseMoment(text)).toBeUndefined();
});

it('prints offsets', () => {
  expect([0, 345, -30, -600].map(printOffset)).toEqual(['+00:00', '+05:45', '-00:30', '-10:00']);
});

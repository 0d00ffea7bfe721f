import { afterAll, describe, expect, it } from 'vitest';
import { openDuckdb } from '../../store/duckdb/engine.js';
import {
  allOf,
  anyOf,
  bind,
  clauses,
  fill,
  identifier,
  join,
  listed,
  literal,
  NOTHING,
  placeholder,
  type Sql,
  sql,
  toStatement,
} from '../../store/sql.js';

const textOf = (fragment: Sql) => fragment.render().text;

describe('fragments', () => {
  it('number their values in order, however they are nested', () => {
    const inner = sql`b = ${bind('2')} AND c = ANY(${bind(['3', null])})`;
    expect(toStatement(sql`a = ${bind('1')} AND (${inner}) AND d = ${bind(null)}`)).toEqual({
      text: 'a = $1 AND (b = $2 AND c = ANY($3)) AND d = $4',
      values: ['1', '2', ['3', null], null],
    });
  });

  it('bind a value once when its fragment is used twice', () => {
    const value = bind('x');
    expect(toStatement(sql`${value}, ${bind('x')}, ${value}`)).toEqual({ text: '$1, $2, $1', values: ['x', 'x'] });
  });

  it('can be part of several statements', () => {
    const shared = sql`${bind('x')}`;
    expect([textOf(sql`${bind('a')} ${shared}`), textOf(shared)]).toEqual(['$1 $2', '$1']);
  });

  it.each([
    ['text', '1; DROP TABLE t'],
    ['a number', 1],
    ['undefined', undefined],
    ['a look-alike', { parts: ['1'], isEmpty: false, render: () => ({ text: '1', bindings: [] }) }],
    ['a copy', structuredClone(sql`1`)],
  ])('refuse %s in place of a fragment', (_name, forged) => {
    expect(() => sql`SELECT ${forged as Sql}`).toThrow('Expected a SQL fragment after "SELECT "');
  });

  it('refuse text in place of a fragment or separator in a list', () => {
    const text = '1; DROP TABLE t' as unknown as Sql;
    expect(() => join([sql`a`, text])).toThrow('Expected a SQL fragment');
    expect(() => join([sql`a`, sql`b`], text)).toThrow('Expected a SQL fragment');
  });
});

describe('placeholders', () => {
  const template = sql`${placeholder('a')} ${bind('fixed')} ${placeholder('b')} ${placeholder('a')}`;

  it('share a parameter by id, and take new values each time', () => {
    const rendered = template.render();
    expect(fill(rendered, (id) => id.toUpperCase())).toEqual({ text: '$1 $2 $3 $1', values: ['A', 'fixed', 'B'] });
    expect(fill(rendered, () => null).values).toEqual([null, 'fixed', null]);
  });

  it('cannot run without a value', () => {
    expect(() => toStatement(template)).toThrow('The placeholder a has no value.');
  });
});

describe('lists', () => {
  it('pass over empty fragments', () => {
    expect(textOf(join([NOTHING, sql`a`, NOTHING, sql`b`]))).toBe('a, b');
    expect(textOf(clauses(sql`FROM t`, listed(sql`WHERE`, [NOTHING]), listed(sql`ORDER BY`, [sql`a`, sql`b`])))).toBe(
      'FROM t ORDER BY a, b',
    );
  });

  it('keep the precedence of conditions', () => {
    expect(textOf(allOf([anyOf([sql`a`, sql`b`]), anyOf([sql`c`])]))).toBe('((a OR b) AND c)');
  });

  it('make all of nothing true, and any of nothing false', () => {
    expect([textOf(allOf([])), textOf(anyOf([]))]).toEqual(['TRUE', 'FALSE']);
  });
});

describe('in DuckDB', async () => {
  const engine = await openDuckdb();
  afterAll(() => engine.close());
  const rows = (statement: Sql) => engine.connect((connection) => connection.rows(statement));

  it.each([`it's`, '"', `'; SELECT 1; --`, 'back\\', '$1', 'a.b', '/* é\n😀'])('%j stays text', async (text) => {
    const statement = sql`SELECT ${literal(text)} AS ${identifier(text)}, CAST(${bind(text)} AS VARCHAR) AS bound`;
    expect(await rows(statement)).toEqual([{ [text]: text, bound: text }]);
  });

  it('a dotted name has each part quoted', async () => {
    const statement = sql`SELECT ${identifier('a.b', 'c')} FROM (SELECT ${literal(7)} AS c) AS ${identifier('a.b')}`;
    expect(await rows(statement)).toEqual([{ c: 7 }]);
  });
});

it.each([Number.NaN, Number.POSITIVE_INFINITY, 'a\0b'])('%o has no literal', (value) => {
  expect(() => literal(value)).toThrow('has no SQL literal');
});

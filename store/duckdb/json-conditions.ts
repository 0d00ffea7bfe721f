import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../schema/values/json.js';
import type { JsonTest } from '../dialect.js';
import { allOf, anyOf, bind, identifier, literal, type Sql, sql } from '../sql.js';

// DuckDB compares JSON as text, and its json_contains finds a match at any depth. So a comparison is spelled out
// along the structure of the constant instead.

export function compareJson(value: Sql, test: JsonTest, constant: Json): Sql {
  if (test === 'less' || test === 'greater') return nullIfNull(value, compareOrder(value, test, constant));
  const whole = { value, depth: 0 };
  const cases = [compare(whole, test, constant)];
  // At the top level only, a list contains a scalar that is one of its items.
  if (test === 'contains' && isScalar(constant)) cases.push(compare(whole, test, [constant]));
  if (test === 'containedIn' && isJsonList(constant))
    cases.push(...constant.filter(isScalar).map((item) => isScalarEqual(value, item)));
  return nullIfNull(value, anyOf(cases));
}

export function hasKeys(value: Sql, keys: readonly string[], needed: 'any' | 'all'): Sql {
  const tests = keys.map((key) =>
    anyOf([sql`list_contains(json_keys(${value}), ${text(key)})`, compareJson(value, 'contains', key)]),
  );
  return nullIfNull(value, needed === 'any' ? anyOf(tests) : allOf(tests));
}

/** Values of different types sort by type: null, strings, numbers, booleans, lists, objects. */
function compareOrder(value: Sql, test: 'less' | 'greater', constant: Json): Sql {
  const operator = test === 'less' ? sql`<` : sql`>`;
  const rank = sql`CASE json_type(${value}) WHEN 'NULL' THEN 0 WHEN 'VARCHAR' THEN 1 WHEN 'BOOLEAN' THEN 3 WHEN 'ARRAY' THEN 4 WHEN 'OBJECT' THEN 5 ELSE 2 END`;
  const constantRank = literal(['string', 'number', 'boolean'].indexOf(typeof constant) + 1);
  const comparable = (content: Sql): Sql =>
    typeof constant === 'number' ? sql`TRY_CAST(${content} AS DOUBLE)` : content;
  const [left, right] = [comparable(sql`json_extract_string(${value}, '$')`), comparable(text(String(constant)))];
  return sql`CASE WHEN ${rank} = ${constantRank} THEN ${left} ${operator} ${right} ELSE ${rank} ${operator} ${constantRank} END`;
}

interface Part {
  readonly value: Sql;
  /** How many lambdas enclose the part, which names the next one's variable. */
  readonly depth: number;
}

function compare(part: Part, test: JsonTest, constant: Json): Sql {
  if (isJsonObject(constant)) return compareObject(part, test, constant);
  return isJsonList(constant) ? compareList(part, test, constant) : isScalarEqual(part.value, constant);
}

function compareObject({ value, depth }: Part, test: JsonTest, constant: JsonObject): Sql {
  const members = Object.entries(constant).map(([key, expected]) => {
    const member = sql`json_extract(${value}, ${text(`/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`)})`;
    const fits = compare({ value: member, depth }, test, expected);
    return test === 'containedIn' ? anyOf([sql`${member} IS NULL`, fits]) : fits;
  });
  const noOtherKeys = sql`list_has_all(CAST(${bind(Object.keys(constant))} AS VARCHAR[]), json_keys(${value}))`;
  return allOf([sql`json_type(${value}) = 'OBJECT'`, ...(test === 'contains' ? [] : [noOtherKeys]), ...members]);
}

function compareList({ value, depth }: Part, test: JsonTest, constant: readonly Json[]): Sql {
  const isList = sql`json_type(${value}) = 'ARRAY'`;
  const length = sql`json_array_length(${value})`;
  if (test === 'equals') {
    const items = constant.map((expected, index) =>
      compare({ value: sql`json_extract(${value}, ${literal(index)})`, depth }, test, expected),
    );
    return allOf([isList, sql`${length} = ${literal(constant.length)}`, ...items]);
  }
  const item = { value: identifier(`item${depth}`), depth: depth + 1 };
  const countOf = (fits: Sql): Sql =>
    sql`len(list_filter(json_extract(${value}, '$[*]'), lambda ${item.value}: ${fits}))`;
  const matches = constant.map((expected) => compare(item, test, expected));
  if (test === 'contains') return allOf([isList, ...matches.map((fits) => sql`${countOf(fits)} > 0`)]);
  return allOf([isList, sql`${countOf(anyOf(matches))} = ${length}`]);
}

function isScalarEqual(value: Sql, constant: Scalar): Sql {
  const [type, content] = [sql`json_type(${value})`, sql`json_extract_string(${value}, '$')`];
  if (constant === null) return sql`${type} = 'NULL'`;
  const expected = text(String(constant));
  if (typeof constant !== 'number') {
    return allOf([
      sql`${type} = ${literal(typeof constant === 'string' ? 'VARCHAR' : 'BOOLEAN')}`,
      sql`${content} = ${expected}`,
    ]);
  }
  return allOf([
    sql`${type} IN ('BIGINT', 'UBIGINT', 'DOUBLE')`,
    sql`TRY_CAST(${content} AS DOUBLE) = CAST(${expected} AS DOUBLE)`,
  ]);
}

type Scalar = null | boolean | number | string;

function isScalar(value: Json): value is Scalar {
  return value === null || typeof value !== 'object';
}

function text(value: string): Sql {
  return sql`CAST(${bind(value)} AS VARCHAR)`;
}

/** A missing member makes a test false. Only a missing value makes it null, as in any other comparison. */
function nullIfNull(value: Sql, test: Sql): Sql {
  return sql`CASE WHEN ${value} IS NOT NULL THEN coalesce(${test}, FALSE) END`;
}

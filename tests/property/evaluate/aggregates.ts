import type { AttributeType } from '../../../schema/attribute-type.js';
import { named, type Row, type Table, type Value } from '../model.js';
import type { Input } from '../operation.js';
import { compareValues, isExact, isNumeric, toMillionths } from '../values.js';
import { Estimate, type Result } from './estimates.js';

const SPREADS = ['stddev', 'stddev_samp', 'stddev_pop', 'variance', 'var_samp', 'var_pop'];
export const FUNCTIONS = ['sum', 'min', 'max', 'avg', 'median', 'quantile', ...SPREADS];

export function appliesTo(name: string, type: AttributeType): boolean {
  if (name === 'min' || name === 'max') return !['boolean', 'json', 'list'].includes(type.kind);
  return name.startsWith('bool_') ? type.kind === 'boolean' : isNumeric(type);
}

export function resultType(name: string, type: AttributeType): AttributeType {
  if (name === 'min' || name === 'max' || name.startsWith('bool_')) return type;
  if (name !== 'sum' || !isExact(type)) return { kind: 'float' };
  return type.kind === 'decimal' ? type : { kind: 'bigint', bits: 64 };
}

export interface Call {
  name: string;
  columns: string[];
  distinct?: boolean;
  at?: number;
}

export interface Typed {
  type: AttributeType;
  value: Result;
}

export function aggregate(table: Table, rows: Row[], { name, columns, distinct, at = 0.5 }: Call): Typed {
  let tuples = rows.map((row) => columns.map((column) => row[column]));
  if (distinct && columns.length > 0) tuples = [...new Map(tuples.map((one) => [JSON.stringify(one), one])).values()];
  if (name !== 'count' || columns.length === 1) tuples = tuples.filter((tuple) => !tuple.includes(null));
  if (name === 'count') return { type: { kind: 'int' }, value: tuples.length };

  const types = columns.map((column) => named(table.attributes, column).type);
  const type = resultType(name, types[0]);
  if (tuples.length === 0) return { type, value: null };
  const values = tuples.map(([value]) => value).sort((left, right) => compareValues(types[0], left, right));
  if (name === 'min' || name === 'bool_and') return { type, value: values[0] };
  if (name === 'max' || name === 'bool_or') return { type, value: values[values.length - 1] };
  if (isExact(type)) return { type, value: exactSum(values) };

  const series = types.map(({ kind }, index) =>
    tuples.map((one) => (kind === 'real' ? Math.fround : Number)(one[index] as number)),
  );
  return { type, value: statistic(name, series, at) };
}

/** The calls in `{ count: leaf }`, `{ sum: { Total: leaf } }` or `{ quantile: { at, of: { Total: leaf } } }`. */
export function callsIn(name: string, input: Input): [Call, Input][] {
  if (name === 'count') return [[{ name, columns: [] }, input]];
  const { at, of } = name === 'quantile' ? input : { at: undefined, of: input };
  return Object.entries(of).map(([column, leaf]) => [{ name, columns: [column], at }, leaf]);
}

const total = (numbers: number[]) => numbers.reduce((sum, number) => sum + number, 0);
const largest = (numbers: number[]) => Math.max(...numbers.map(Math.abs));

function statistic(name: string, [xs, ys = xs]: number[][], at: number): Result {
  const count = xs.length;
  // With small multiples of a quarter every step is exact, so ties between such results can be checked.
  const isRound = xs.every((x) => Number.isInteger(x * 4) && Math.abs(x) < 2 ** 40);
  const linear = (value: number, exact: boolean) => (exact ? value : new Estimate(value, largest(xs)));
  if (name === 'sum') return linear(total(xs), isRound);
  if (name === 'avg') return linear(total(xs) / count, isRound && Number.isInteger((total(xs) / count) * 64));
  if (name === 'median' || name === 'quantile') {
    const sorted = xs.toSorted((left, right) => left - right);
    const place = at * (count - 1);
    const [below, above] = [sorted[Math.floor(place)], sorted[Math.ceil(place)]];
    return linear(below + (above - below) * (place % 1), isRound && Number.isInteger(place * 4));
  }
  const [xx, yy, xy] = [comoment(xs, xs), comoment(ys, ys), comoment(xs, ys)];
  if (name === 'corr') return xx === 0 || yy === 0 ? null : new Estimate(xy / Math.sqrt(xx * yy), 1000);
  const degrees = name.endsWith('_pop') ? count : count - 1;
  if (degrees === 0) return null;
  if (xx === 0 || yy === 0) return 0;
  if (name === 'covar_samp') return new Estimate(xy / degrees, largest(xs) * largest(ys));
  return new Estimate(name.startsWith('stddev') ? Math.sqrt(xx / degrees) : xx / degrees);
}

function comoment(xs: number[], ys: number[]): number {
  const [dx, dy] = [xs, ys].map((numbers) => {
    const shifted = numbers.map((number) => number - numbers[0]);
    return shifted.map((number) => number - total(shifted) / shifted.length);
  });
  return total(dx.map((x, index) => x * dy[index]));
}

/** A number when a double holds the digits, and otherwise a string. */
function exactSum(values: Value[]): Value {
  const sum = values.reduce((soFar: bigint, value) => soFar + toMillionths(value), 0n);
  const digits = String(sum < 0n ? -sum : sum).padStart(7, '0');
  const text = `${sum < 0n ? '-' : ''}${digits.slice(0, -6)}.${digits.slice(-6)}`.replace(/\.?0{0,6}$/, '');
  return Math.abs(Number(text)) <= Number.MAX_SAFE_INTEGER && String(Number(text)) === text ? Number(text) : text;
}

import { EngineError, type Failure } from '../engine.js';

/** By SQLSTATE, the first that fits. */
const FAILURES: readonly (readonly [RegExp, Failure])[] = [
  [/^40(001|P01)$/, 'conflict'],
  [/^57014$/, 'interrupted'],
  [/^(08|57P0|53300)/, 'lost'],
  [/^2201B$/, 'pattern'],
  [/^22/, 'data'],
  [/^23/, 'constraint'],
  [/^(53200|54)/, 'memory'],
  [/^(53|58)/, 'io'],
  [/^(42|0A|3F|2BP|25006)/, 'statement'],
];

/** Two transactions that make one of Gadwall's own tables at once collide in the catalog. */
const CATALOG_INDEX = /^pg_(type|namespace|class)_/;

export function toEngineError(error: unknown): EngineError {
  if (error instanceof EngineError) return error;
  const { message = String(error), code, severity, constraint = '', table, errors = [] } = Object(error);
  // Only the server's own errors have a severity. All others are of the socket.
  if (severity === undefined) return new EngineError('lost', message || String(errors[0]?.message ?? code));
  if (CATALOG_INDEX.test(constraint)) return new EngineError('conflict', message);
  if (code === '23514' && table)
    return new EngineError('constraint', `CHECK constraint failed on table ${table} with expression ${constraint}`);
  return new EngineError(FAILURES.find(([pattern]) => pattern.test(code))?.[1] ?? 'other', message);
}

import { EngineError, type Failure } from '../engine.js';

/** By SQLSTATE, the first that fits. */
const FAILURES: readonly (readonly [RegExp, Failure])[] = [
  [/^40(001|P01)$/, 'conflict'],
  [/^57014$/, 'interrupted'],
  [/^(08|57P0|53300)/, 'lost'],
  [/^2201B$/, 'pattern'],
  [/^22/, 'data'],
  // The second is what a trigger raises.
  [/^(23|P0001)/, 'constraint'],
  [/^(53200|54)/, 'memory'],
  [/^(53|58)/, 'io'],
  [/^(42|0A|3F|2BP)/, 'statement'],
];

/** Two transactions that make one of Gadwall's own tables at once collide in the catalog. */
const CATALOG_INDEX = /^pg_(type|namespace|class)_/;
/** Or the second finds what the first has made since its snapshot: that table, or an overlay's copy in place of a view. */
const MADE_MEANWHILE = /^(relation "metadata" already exists|".*" is not a view|tuple concurrently \w+)$/;
/** In the words of Citus. */
const MOVES_SHARD = /^modifying the partition value of rows is not allowed/;

export function toEngineError(error: unknown): EngineError {
  if (error instanceof EngineError) return error;
  const { message = String(error), code, severity, constraint = '', table, errors = [] } = Object(error);
  // Only the server's own errors have a severity. All others are of the socket.
  if (severity === undefined) return new EngineError('lost', message || String(errors[0]?.message ?? code));
  if (CATALOG_INDEX.test(constraint) || MADE_MEANWHILE.test(message)) return new EngineError('conflict', message);
  if (MOVES_SHARD.test(message)) {
    return new EngineError(
      'constraint',
      'A row cannot change the attribute that its record is distributed by. Delete the row, and insert it with the new value.',
    );
  }
  if (code === '42501' || code === '25006') return new EngineError('forbidden', message);
  if (code === '23514' && table)
    return new EngineError('constraint', `CHECK constraint failed on table ${table} with expression ${constraint}`);
  return new EngineError(FAILURES.find(([pattern]) => pattern.test(code))?.[1] ?? 'other', message);
}

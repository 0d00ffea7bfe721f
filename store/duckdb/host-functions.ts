import { DuckDBScalarFunction, INTEGER, VARCHAR } from '@duckdb/node-api';
import type { AttributeType } from '../../schema/attribute-type.js';
import { type Connection, type Engine, EngineError } from '../engine.js';
import { bind, identifier, join, literal, type Sql, sql } from '../sql.js';
import { DuckdbConnection } from './connection.js';

// DuckDB cannot drop a function of the program, and shows it to every connection. So there is only one, which passes
// JSON on by number, and the names are temporary macros of the one connection that needs them.

/** A function of the program that SQL can call, as a scalar and in FROM. It blocks the program while it runs. */
export interface HostFunction {
  readonly name: string;
  readonly parameters: readonly string[];
  readonly columns: readonly { readonly name: string; readonly type: AttributeType }[];
  /** Whether a call gives one row. As a scalar it is then that row, or its only value, and otherwise a list of rows. */
  readonly givesOneRow: boolean;
  /** Takes a JSON list of arguments for each call, and gives a JSON list of rows for each. */
  call(calls: readonly string[]): readonly string[];
}

const DISPATCH = 'gadwall_call';

const offered = new Map<number, Pick<HostFunction, 'call'>>();
const registered = new WeakMap<Engine, Promise<void>>();
let lastId = 0;

/** Call this before `withFunctions`, outside any transaction. Gives those of the names that mean something in SQL already. */
export async function prepareForFunctions(engine: Engine, names: readonly string[]): Promise<Set<string>> {
  const registration = registered.get(engine) ?? engine.connect(async (connection) => register(connection));
  registered.set(engine, registration);
  await registration;
  const wanted = sql`CAST(${bind(names.map((name) => name.toLowerCase()))} AS VARCHAR[])`;
  const taken = sql`
    SELECT name FROM unnest(${wanted}) AS wanted(name)
    WHERE name IN (SELECT lower(function_name) FROM duckdb_functions() WHERE database_name <> 'temp')`;
  return new Set(await engine.connect((connection) => connection.texts(taken)));
}

/** Lets the statements of `work` call the functions. If one throws, so does `work`, with that very error. */
export async function withFunctions<Result>(
  { engine, connection }: { readonly engine: Engine; readonly connection: Connection },
  functions: readonly HostFunction[],
  work: () => Promise<Result>,
): Promise<Result> {
  const numbered = functions.map((one) => ({ ...one, id: ++lastId }));
  let failure: { readonly error: unknown } | undefined;
  try {
    for (const one of numbered) {
      offered.set(one.id, {
        call(calls) {
          // The other threads of the statement may be waiting to call too.
          if (failure) throw failure.error;
          try {
            return one.call(calls);
          } catch (error) {
            failure = { error };
            throw error;
          }
        },
      });
      for (const macro of macrosOf(one, engine)) await connection.run(macro);
    }
    return await work();
  } catch (error) {
    throw failure ? failure.error : error;
  } finally {
    for (const { id } of numbered) offered.delete(id);
    for (const { name } of numbered) {
      for (const kind of [sql`MACRO`, sql`MACRO TABLE`]) {
        await connection
          .run(sql`DROP ${kind} IF EXISTS ${identifier('temp', 'main', name)}`)
          .catch((error: unknown) => {
            if (!(error instanceof EngineError)) throw error;
          });
      }
    }
  }
}

function macrosOf(
  { id, name, parameters, columns, givesOneRow }: HostFunction & { id: number },
  { dialect }: Engine,
): Sql[] {
  const names = join(parameters.map((parameter) => identifier(parameter)));
  const row = sql`STRUCT(${join(columns.map((column) => sql`${identifier(column.name)} ${dialect.typeName(column.type)}`))})`;
  const rows = sql`CAST(CAST(${identifier(DISPATCH)}(${literal(id)}, CAST(json_array(${names}) AS VARCHAR)) AS JSON) AS ${row}[])`;
  const [only] = columns.length === 1 ? columns : [];
  const first = only ? sql`struct_extract((${rows})[1], ${literal(only.name)})` : sql`(${rows})[1]`;
  const head = sql`CREATE OR REPLACE TEMP MACRO ${identifier(name)}(${names})`;
  return [
    sql`${head} AS ${givesOneRow ? first : rows}`,
    sql`${head} AS TABLE SELECT unnest(gadwall_row) FROM (SELECT unnest(${rows}) AS gadwall_row)`,
  ];
}

function register(connection: Connection): void {
  if (!(connection instanceof DuckdbConnection)) throw new TypeError('Only DuckDB can call functions of the program.');
  connection.register(
    DuckDBScalarFunction.create({
      name: DISPATCH,
      parameterTypes: [INTEGER, VARCHAR],
      returnType: VARCHAR,
      mainFunction(_info, input, output) {
        const target = offered.get(Number(input.getColumnVector(0).getItem(0)));
        if (!target) throw new Error('A model can be called only by the statement that names it.');
        const results = target.call(input.getColumnValues(1).map(String));
        for (const [at, result] of results.entries()) output.setItem(at, result);
        output.flush();
      },
    }),
  );
}

import { createHash } from 'node:crypto';
import { GraphQLError } from 'graphql';
import { holdsArtifacts } from '../../schema/codec.js';
import type { Attribute, RecordDefinition } from '../../schema/record.js';
import type { Connection } from '../../store/engine.js';
import { allOf, join, sql } from '../../store/sql.js';
import type { Store } from '../../store/store.js';
import { Compilation, targetOf } from '../compile/compilation.js';
import { compileWhere } from '../compile/conditions.js';
import { Scope } from '../compile/scope.js';
import { groundOf, type ResolverOptions } from '../options.js';
import { and } from '../plan/conditions.js';
import { planWhere } from '../plan/filters.js';
import type { Variables } from '../plan/input.js';
import { Planning } from '../plan/planning.js';
import { isSessionVariable } from '../plan/session.js';

/** Someone who asks for artifacts. `variables` has the session's among them. */
export interface Caller {
  readonly store: Store;
  readonly options: ResolverOptions;
  readonly variables: Variables;
}

interface Holder {
  readonly record: RecordDefinition;
  readonly attribute: Attribute;
}

/** The artifact attributes that the caller's role may select, or write. */
export function holdersFor({ store, options: { role } }: Caller, action: 'select' | 'insert' | 'update'): Holder[] {
  return store.schema.records
    .filter((record) => action === 'select' || store.tableOf(record))
    .flatMap((record) => {
      const attributes = role.grant(record, action)?.attributes ?? [];
      return attributes.filter(holdsArtifacts).map((attribute) => ({ record, attribute }));
    });
}

/** Those of some hashes that an attribute has in a row that the caller may read. */
export async function readableIn(
  connection: Connection,
  { store, options, variables }: Caller,
  { record, attribute, hashes }: Holder & { readonly hashes: readonly string[] },
): Promise<string[]> {
  try {
    const planning = new Planning(groundOf(store, options), variables);
    const filter = and([planning.reach(record), planWhere(planning, record, { [attribute.name]: { _in: hashes } })]);
    const target = targetOf(store, { visible: planning.visible, mostTables: options.limits.tables });
    const scope = new Scope(new Compilation(target, variables), { record });
    const where = allOf(compileWhere(scope, filter));
    return await connection.texts(
      sql`SELECT DISTINCT ${join(scope.columns([attribute]))} ${scope.from()} WHERE ${where}`,
    );
  } catch (error) {
    // A session that the role's filter cannot be applied to may read no row.
    if (error instanceof GraphQLError) return [];
    throw error;
  }
}

/** The same for all requests with one role and the same session variables. */
export function uploaderOf({ options, variables }: Caller): string {
  const session = Object.keys(variables).filter(isSessionVariable).sort();
  const identity = [options.role.name, session.map((name) => [name, variables[name]])];
  return createHash('sha256').update(JSON.stringify(identity)).digest('hex');
}

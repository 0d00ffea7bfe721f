import { GadwallError } from '../../schema/errors.js';
import { type Connection, EngineError } from '../engine.js';
import { join, literal, type Sql, sql } from '../sql.js';

/** Something that a definition says of the data, and that the database does not enforce. */
export interface Claim {
  /** `Album.Title`, to name if the claim cannot even be tested. */
  readonly subject: string;
  /** Selects the values that disprove the claim, as text, in a column called `value`. */
  readonly counterexamples: Sql;
  explain(value: string): string;
}

/** Tests claims in one statement, and refuses the first that is false. */
export async function checkClaims(connection: Connection, claims: readonly Claim[]): Promise<void> {
  const [first] = claims;
  if (!first) return;
  const tests = claims.map(
    ({ counterexamples }, index) => sql`(SELECT ${literal(index)} AS claim, value FROM (${counterexamples}) LIMIT 1)`,
  );
  let found: { claim: number; value: string }[];
  try {
    found = await connection.rows(sql`${join(tests, sql` UNION ALL `)}`);
  } catch (error) {
    if (!(error instanceof EngineError)) throw error;
    // The engine does not say which part of a statement failed, so each is tried alone.
    if (claims.length > 1) for (const claim of claims) await checkClaims(connection, [claim]);
    throw new GadwallError(`${first.subject} cannot be read: ${error.summary}`);
  }
  for (const [index, claim] of claims.entries()) {
    const breach = found.find((row) => row.claim === index);
    if (breach) throw new GadwallError(claim.explain(breach.value));
  }
}

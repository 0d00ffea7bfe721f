import { GadwallError } from '../../schema/errors.js';
import { type Connection, EngineError } from '../engine.js';
import { join, literal, type Sql, sql } from '../sql.js';

/** Something that must be true of the data, and that the database does not enforce or would not explain. */
export interface Claim {
  /** Selects the values that disprove the claim, as text, in a column called `value`. */
  readonly counterexamples: Sql;
  explain(value: string): string;
}

/** Tests claims in one statement, and gives the first that is false, with why. */
export async function findBreach<Tested extends Claim>(
  connection: Connection,
  claims: readonly Tested[],
): Promise<{ claim: Tested; message: string } | undefined> {
  if (claims.length === 0) return undefined;
  const tests = claims.map(
    ({ counterexamples }, index) =>
      sql`(SELECT ${literal(index)} AS claim, value FROM (${counterexamples}) AS found LIMIT 1)`,
  );
  const found = await connection.rows<{ claim: number; value: string }>(join(tests, sql` UNION ALL `));
  const [first] = found.toSorted((left, right) => left.claim - right.claim);
  const claim = first && claims[first.claim];
  return first && claim && { claim, message: claim.explain(first.value) };
}

/** Something that a definition says of the data. */
export interface NamedClaim extends Claim {
  /** `Album.Title`, to name if the claim cannot even be tested. */
  readonly subject: string;
}

/** Refuses the first claim that is false. */
export async function checkClaims(connection: Connection, claims: readonly NamedClaim[]): Promise<void> {
  const breach = await findBreach(connection, claims).catch(async (error: unknown) => {
    if (!(error instanceof EngineError)) throw error;
    // The engine does not say which part of a statement failed, so each is tried alone.
    if (claims.length > 1) for (const claim of claims) await checkClaims(connection, [claim]);
    throw new GadwallError(`${claims[0]?.subject} cannot be read: ${error.summary}`);
  });
  if (breach) throw new GadwallError(breach.message);
}

import { GadwallError } from '../../schema/errors.js';
import { findBreach, type Claim as TestableClaim } from '../claims.js';
import { type Connection, EngineError } from '../engine.js';

/** Something that a definition says of the data. */
export interface Claim extends TestableClaim {
  /** `Album.Title`, to name if the claim cannot even be tested. */
  readonly subject: string;
}

/** Refuses the first claim that is false. */
export async function checkClaims(connection: Connection, claims: readonly Claim[]): Promise<void> {
  const breach = await findBreach(connection, claims).catch(async (error: unknown) => {
    if (!(error instanceof EngineError)) throw error;
    // The engine does not say which part of a statement failed, so each is tried alone.
    if (claims.length > 1) for (const claim of claims) await checkClaims(connection, [claim]);
    throw new GadwallError(`${claims[0]?.subject} cannot be read: ${error.summary}`);
  });
  if (breach) throw new GadwallError(breach.message);
}

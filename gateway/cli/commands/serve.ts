import { once } from 'node:events';
import { Command, InvalidArgumentError, Option } from 'commander';
import pluralize from 'pluralize';
import { storeOf } from '../../../datasets/database.js';
import type { Schema } from '../../../schema/define-schema.js';
import { listInWords } from '../../../schema/errors.js';
import { createGateway } from '../../create-gateway.js';
import type { OpenOptions } from '../../open.js';
import { type Address, listen, originOf, shutDown } from '../http-server.js';
import { forServing } from '../openers.js';
import { inform, print } from '../output.js';
import { dbOption, readOnlyOption, sourceArgument, withDatabase } from '../source.js';

const HIGHEST_PORT = 65535;
const NAMES_SHOWN = 12;

export function serveCommand(): Command {
  return new Command('serve')
    .description('serve GraphQL and GraphiQL')
    .addArgument(sourceArgument())
    .addOption(
      new Option('-p, --port <number>', '0 picks a free port').env('GADWALL_PORT').default(4000).argParser(parsePort),
    )
    .addOption(
      new Option('--host <address>', 'the address to listen on')
        .env('GADWALL_HOST')
        .default('127.0.0.1')
        .argParser(parseHost),
    )
    .addOption(dbOption())
    .addOption(readOnlyOption())
    .action(serve);
}

function serve(source: string | undefined, { db, readOnly, ...address }: Address & OpenOptions): Promise<void> {
  return withDatabase({ source, db, open: forServing({ readOnly }) }, async (database, stop) => {
    const gateway = createGateway(database);
    const server = await listen(gateway, address);
    const stopWebSockets = gateway.serveWebSockets(server);
    await inform(summarize(database.schema));
    await print(`GraphQL and GraphiQL are at ${originOf(server)}/graphql`);
    if (!stop.aborted) await once(stop, 'abort');
    // Subscriptions would otherwise hold the server open for all of its grace period.
    storeOf(database).commits.close();
    await Promise.all([stopWebSockets(), shutDown(server)]);
  });
}

function summarize({ records, definitions }: Schema): string {
  const names = records.slice(0, NAMES_SHOWN).map(({ name }) => name);
  if (records.length > NAMES_SHOWN) names.push(`${records.length - NAMES_SHOWN} more`);
  const counts = `${pluralize('record', records.length, true)} and ${pluralize('relation', definitions.length, true)}`;
  return `Found ${counts}: ${listInWords(names)}.`;
}

function parsePort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= HIGHEST_PORT) return Number(text);
  throw new InvalidArgumentError(`Give a whole number from 0 to ${HIGHEST_PORT}.`);
}

/** Node takes an empty host to mean every interface, which an unset shell variable must not bring about. */
function parseHost(text: string): string {
  const host = text.trim().replace(/^\[(.*)\]$/, '$1');
  if (host === '') throw new InvalidArgumentError('Give an address such as 127.0.0.1, or 0.0.0.0 for all of them.');
  return host;
}

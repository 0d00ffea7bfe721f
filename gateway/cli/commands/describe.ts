import { Command } from 'commander';
import { printDescription } from '../../../datasets/print-description.js';
import { asItIs } from '../openers.js';
import { print } from '../output.js';
import { dbOption, sourceArgument, withDatabase } from '../source.js';

export function describeCommand(): Command {
  return new Command('describe')
    .description('list the records with their row counts, keys and relations')
    .addArgument(sourceArgument())
    .addOption(dbOption())
    .option('--json', 'print JSON')
    .action(describe);
}

function describe(source: string | undefined, { db, json }: { db?: string; json?: boolean }): Promise<void> {
  return withDatabase({ source, db, open: asItIs('inspect') }, async (database) => {
    const description = await database.describe();
    await print(json ? JSON.stringify(description, null, 2) : printDescription(description));
  });
}

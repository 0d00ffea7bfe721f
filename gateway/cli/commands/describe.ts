import { Command } from 'commander';
import { printDescription } from '../../../datasets/print-description.js';
import { print } from '../output.js';
import { sourceArgument, withDatabase } from '../source.js';

export function describeCommand(): Command {
  return new Command('describe')
    .description('list the records with their row counts, keys and relations')
    .addArgument(sourceArgument())
    .option('--json', 'print JSON')
    .action(describe);
}

function describe(source: string | undefined, { json }: { json?: boolean }): Promise<void> {
  return withDatabase(source, async (database) => {
    const description = await database.describe();
    await print(json ? JSON.stringify(description, null, 2) : printDescription(description));
  });
}

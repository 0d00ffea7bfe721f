import { Command } from 'commander';
import { asItIs } from '../openers.js';
import { inform } from '../output.js';
import { dbOption, sourceArgument, withDatabase } from '../source.js';

interface ExportOptions {
  readonly db?: string;
  readonly to: string;
  readonly force?: boolean;
}

export function exportCommand(): Command {
  return new Command('export')
    .description('copy everything to a new .duckdb file')
    .addArgument(sourceArgument())
    .addOption(dbOption())
    .requiredOption('--to <file>', 'the file to write')
    .option('--force', 'replace it if it exists')
    .action((source: string | undefined, { db, to, force }: ExportOptions) =>
      withDatabase({ source, db, open: asItIs('read') }, async (database, stop) => {
        stop.addEventListener('abort', () => void database.close());
        await database.save(to, { force });
        await inform(`Wrote ${to}.`);
      }),
    );
}

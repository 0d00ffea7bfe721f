import { Command, Option } from 'commander';
import { targetOf } from '../../../datasets/export/target.js';
import { FILE_FORMATS, type FileFormat } from '../../../store/export/write-result.js';
import { asItIs } from '../openers.js';
import { inform } from '../output.js';
import { dbOption, sourceArgument, withDatabase } from '../source.js';

interface ExportOptions {
  readonly db?: string;
  readonly to: string;
  readonly format?: FileFormat;
  readonly force?: boolean;
}

export function exportCommand(): Command {
  return new Command('export')
    .description('copy everything to a folder of data files, a workbook or a .duckdb file')
    .addArgument(sourceArgument())
    .addOption(dbOption())
    .requiredOption('--to <target>', 'a folder, .xlsx or .duckdb; for one record also .csv, .parquet or .jsonl')
    .addOption(new Option('--format <format>', "of a folder's files (default: csv)").choices(FILE_FORMATS))
    .option('--force', 'replace the file, or the earlier export in the folder')
    .action(async (source: string | undefined, { db, to, format, force }: ExportOptions) => {
      // A wrong target is refused before the source is loaded, which may take long.
      const { kind } = await targetOf(to, format);
      await withDatabase({ source, db, open: asItIs('read') }, async (database, stop) => {
        stop.addEventListener('abort', () => void database.close());
        await database.save(to, { format, force });
        await inform(
          `Wrote ${to}.${kind === 'file' ? ' It holds only rows: a folder also keeps the definitions.' : ''}`,
        );
      });
    });
}

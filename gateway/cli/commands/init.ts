import { writeFile } from 'node:fs/promises';
import { Command } from 'commander';
import { GadwallError } from '../../../schema/errors.js';
import { systemFailure } from '../../../schema/system-failure.js';
import { printConfig } from '../../print-config.js';
import { asItIs } from '../openers.js';
import { inform } from '../output.js';
import { configFiles, dbOption, SOURCES, withDatabase } from '../source.js';

const FILE = 'gadwall.config.ts';

export function initCommand(): Command {
  return new Command('init')
    .description(`write ${FILE} from what is found in a source`)
    .argument('<source>', SOURCES)
    .addOption(dbOption())
    .option('--force', 'write it even if there is a config here')
    .action(init);
}

async function init(source: string, { db, force }: { db?: string; force?: boolean }): Promise<void> {
  const [existing] = configFiles();
  if (existing !== undefined && !force) {
    throw new GadwallError(`${existing} already exists. Move it away, or pass --force to write ${FILE} anyway.`);
  }
  await withDatabase({ source, db, open: asItIs('inspect') }, async (database) => {
    const config = await printConfig(database, { directory: process.cwd() });
    await writeFile(FILE, config, { flag: force ? 'w' : 'wx' }).catch((error: NodeJS.ErrnoException) => {
      throw systemFailure(`Cannot write ${FILE}`, error);
    });
    await inform(`Wrote ${FILE}. Edit it as you like, and run "gadwall serve".`);
  });
}

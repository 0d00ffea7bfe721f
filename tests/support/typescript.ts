import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { folderWith, start } from './cli.js';
import { ROOT, TSC } from './project.js';

/** A folder two levels inside the checkout, where `gadwall` and its dependencies can be imported. */
export function projectWith(files: Record<string, string>) {
  const parent = join(ROOT, '.scratch');
  mkdirSync(parent, { recursive: true });
  return folderWith(files, parent);
}

/** What a strict compiler says about these files. */
export async function typeErrors(cwd: string, files: string[], flags = ['--skipLibCheck', '--noEmit']) {
  const args = [TSC, '--strict', '--module', 'nodenext', '--target', 'es2022', ...flags, ...files];
  const { stdout, stderr } = await start(process.execPath, args, { cwd }).ended;
  return stdout + stderr;
}

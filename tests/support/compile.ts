import { execFileSync } from 'node:child_process';
import { ROOT, TSC } from './project.js';

/** Brings dist/ up to date. Type errors are the business of `npm run typecheck`. */
export function setup() {
  execFileSync(process.execPath, [TSC, '--noCheck'], { cwd: ROOT, stdio: 'inherit' });
}

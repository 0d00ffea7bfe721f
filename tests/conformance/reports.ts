import { spawnSync } from 'node:child_process';
import { mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setup as compile } from '../support/compile.js';
import { ROOT } from '../support/project.js';
import type { Case } from './case.js';
import { expectData, expectText } from './expectations.js';

interface Report {
  name: string;
  files: Record<string, string>;
  query: string;
  variables?: object;
  expected?: unknown;
  error?: string;
  warning?: string;
  exact?: boolean;
}

const GADWALL = join(ROOT, 'dist/gateway/cli/main.js');
let isCompiled = false;

export async function reportCases(file: string): Promise<Case[]> {
  const { cases }: { cases: Report[] } = JSON.parse(await readFile(file, 'utf8'));
  return cases.map((report) => ({ name: `reports: ${report.name}`, run: () => run(report) }));
}

async function run({ files, query, variables = {}, expected, error, warning, exact }: Report): Promise<void> {
  if (!isCompiled) compile();
  isCompiled = true;
  const folder = await mkdtemp(join(tmpdir(), 'gadwall-report-'));
  try {
    for (const [name, text] of Object.entries(files)) {
      await mkdir(dirname(join(folder, name)), { recursive: true });
      await writeFile(join(folder, name), text);
    }
    const command = [GADWALL, 'query', folder, query, '--variables', JSON.stringify(variables)];
    const { status, stdout, stderr } = spawnSync(process.execPath, command, { encoding: 'utf8', timeout: 120_000 });
    if (status !== (error === undefined ? 0 : 1)) throw new Error(`Exited with ${status}: ${stdout}${stderr}`);
    if (error === undefined) expectData(JSON.parse(stdout), expected, { exact });
    else expectText(stdout + stderr, error);
    if (warning !== undefined) expectText(stderr, warning);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

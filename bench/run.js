import { writeFile } from 'node:fs/promises';
import { checkAnswers } from './answers.js';
import { drawChart } from './chart.js';
import { generate } from './data/generate.js';
import { describeMachine } from './machine.js';
import { measure } from './measure.js';
import { readOptions, USAGE } from './options.js';
import { prepare } from './prepare.js';
import { report } from './report.js';
import { runInSession } from './servers/session.js';
import { startServers } from './servers/start.js';

/** A new server keeps getting faster for some 10,000 requests, while V8 optimises the code that all workloads share. */
const COLD_WARM_UP_ROUNDS = 4;

/**
 * @param {import('./options.js').Options} options
 * @param {import('./servers/session.js').Session} session
 * @returns {Promise<void>}
 */
async function run(options, session) {
  prepare(options.servers);
  const data = await generate(options.scale);
  const servers = await startServers(options.servers, { ...options, session, data });
  for (const workload of options.workloads) await checkAnswers(workload, servers, data.rows);
  const results = [];
  for (const [index, workload] of options.workloads.entries()) {
    const warmUpSeconds = options.seconds * (index === 0 ? COLD_WARM_UP_ROUNDS : 1);
    results.push(await measure(workload, servers, { ...options, warmUpSeconds, rows: data.rows }));
  }
  console.log(`${report(results)}\n\n${describeMachine(options, servers)}`);
  if (options.chart !== undefined) await writeFile(options.chart, drawChart(results));
}

await runInSession(async (session) => {
  const options = readOptions(process.argv.slice(2));
  if (options === 'help') console.log(USAGE);
  else await run(options, session);
});

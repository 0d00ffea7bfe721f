import { execFileSync } from 'node:child_process';
import { arch, availableParallelism, cpus, totalmem, type } from 'node:os';
import { nodeFor } from './servers/node.js';

/**
 * What a reader needs in order to repeat the run.
 *
 * @param {import('./options.js').Options} options
 * @param {import('./servers/start.js').Server[]} servers
 * @returns {string}
 */
export function describeMachine({ scale, rounds, seconds, nodeFlags, plainFile }, servers) {
  const command = nodeFor(servers.map((server) => server.name));
  const node = execFileSync(command, ['--print', 'process.versions.node'], { encoding: 'utf8' }).trim();
  const memory = Math.round(totalmem() / 2 ** 30);
  const flags = [`--scale ${scale} --rounds ${rounds} --seconds ${seconds}`, ...(plainFile ? ['--plain-file'] : [])];
  return [
    `- Hardware: ${availableParallelism()} cores of ${cpus()[0]?.model}, ${memory} GiB, ${type()} ${arch()}`,
    `- Software: Node ${node}; ${servers.map((server) => server.software).join('; ')}`,
    `- Options: \`${[...flags, ...nodeFlags.map((flag) => `--node-flag=${flag}`)].join(' ')}\``,
  ].join('\n');
}

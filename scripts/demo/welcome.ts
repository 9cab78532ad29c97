import { existsSync, realpathSync } from 'node:fs';
import { delimiter, join, sep } from 'node:path';
import { shellWord, table } from '../cli/text.js';
import type { Demo } from './stack.js';

/** How to run this same command in another terminal, from any folder. */
function commandName(): string {
  const script = realpathSync(process.argv[1] as string);
  // npm and npx put folders on the PATH that another terminal does not have.
  const installed = (process.env.PATH ?? '')
    .split(delimiter)
    .filter((folder) => !folder.includes(`node_modules${sep}.bin`))
    .map((folder) => join(folder, 'strangler'))
    .find(existsSync);
  if (installed && realpathSync(installed) === script) return 'strangler';
  const loader = script.endsWith('.ts') ? ['--import', import.meta.resolve('tsx')] : [];
  return ['node', ...loader, script].map(shellWord).join(' ');
}

/** The addresses, and the next three things to try. Commands stand alone on their lines, ready to paste. */
export function welcome(demo: Demo, { bugs, traffic }: { bugs?: boolean; traffic?: unknown }): string[] {
  const name = commandName();
  const strangler = (words: string): string => `${name} ${words} --config ${shellWord(demo.configFile)}`;
  const read = `curl -si -w '\\n' ${demo.url}/orders/42`;
  const steps = bugs
    ? [
        ['Copy the orders to modern, so that there is something to compare:', strangler('backfill orders')],
        ['Read a hundred. The monolith answers, and modern is asked too:', `curl -s '${demo.url}/orders/[1-100]'`],
        ['See the four planted bugs:', strangler('report orders')],
      ]
    : [
        ['Read an order. The x-strangler-side header says that the monolith answered:', read],
        ['Turn the dial and read it again. The answer is the same, from modern:', strangler('dial orders 100'), read],
        ['Go back, with every change that modern took:', strangler('rollback orders')],
      ];

  return [
    '',
    ...table([
      ['Proxy', demo.url],
      ['Dashboard', `${demo.adminUrl}/#token=${encodeURIComponent(demo.token)}`],
      ['Monolith', `${demo.legacy.url} (process ${demo.legacy.pid})`],
      ['Modern', `${demo.modern.url} (process ${demo.modern.pid})`],
      ['Config', demo.configFile],
    ]),
    '',
    'Try these in another terminal.',
    ...steps.flatMap(([what, ...commands], index) => [
      '',
      `${index + 1}. ${what}`,
      ...commands.map((command) => `     ${command}`),
    ]),
    '',
    `${traffic ? 'Traffic is running.' : 'Start with --traffic to fill the dashboard.'} Ctrl-C stops the demo.`,
    '',
  ];
}

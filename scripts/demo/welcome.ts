import { existsSync, realpathSync } from 'node:fs';
import { delimiter, join, sep } from 'node:path';
import { shellWord, table } from '../cli/text.js';
import { NIGHTLY_JOB } from './nightly-job.js';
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
  return installed && realpathSync(installed) === script ? 'strangler' : nodeCommand(script);
}

function nodeCommand(script: string, ...args: string[]): string {
  const loader = script.endsWith('.ts') ? ['--import', import.meta.resolve('tsx')] : [];
  return ['node', ...loader, script, ...args].map(shellWord).join(' ');
}

/** A further thing to try, which changes orders. */
function afterwards(demo: Demo, bugs: boolean | undefined, strangler: (words: string) => string): string[] {
  if (bugs) {
    return [
      'A fifth bug is in what an update stores. Update a gift order, and its rehearsal shows it:',
      `  curl -s -X PATCH -d NOTE=wrapped ${demo.url}/orders/44`,
      `  ${strangler('report orders')}`,
    ];
  }
  const how = demo.sync === 'database' ? 'Capture brings that to modern' : 'Over HTTP, only a reconcile finds that';
  return [
    `The monolith's nightly job ships paid orders by direct SQL. ${how}:`,
    `  ${nodeCommand(NIGHTLY_JOB, '--db', demo.legacy.database)}`,
    ...(demo.sync === 'database' ? [] : [`  ${strangler('reconcile orders --repair')}`]),
    `  curl -s -w '\\n' ${demo.modern.url}/v1/orders/3`,
  ];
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
        ['See four planted bugs:', strangler('report orders')],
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
    ...afterwards(demo, bugs, strangler),
    '',
    `${traffic ? 'Traffic is running.' : 'Start with --traffic to fill the dashboard.'} Ctrl-C stops the demo.`,
    '',
  ];
}

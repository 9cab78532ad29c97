import { type Command, Option } from 'commander';
import { z } from 'zod';
import { parsedBy, positiveInteger, withExamples } from '../cli/flags.js';
import { print } from '../cli/text.js';
import { startNightlyJob } from '../demo/nightly-job.js';
import { type DemoOptions, startDemo } from '../demo/stack.js';
import { startTraffic } from '../demo/traffic.js';
import { welcome } from '../demo/welcome.js';

const NIGHT_SECONDS = 30;

const port = parsedBy(
  z.string().regex(/^\d+$/).transform(Number).pipe(z.number().max(65_535)),
  'Write a port from 1 to 65535, or 0 for any free one.',
);

async function run(flags: DemoOptions & { traffic?: number; nightly?: number }): Promise<void> {
  // The listeners stay, since npm passes Ctrl-C on and the second signal must not cut the clean-up short.
  const interrupted = new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, resolve);
  });
  const undo: (() => unknown)[] = [];
  const failures: unknown[] = [];
  try {
    const demo = await startDemo(flags, (step) => undo.unshift(step));
    print(...welcome(demo, flags));
    if (flags.traffic) undo.unshift(startTraffic(demo.url, flags.traffic, flags.orders));
    const night = flags.nightly ?? (flags.traffic && demo.sync === 'database' ? NIGHT_SECONDS : undefined);
    if (night) undo.unshift(startNightlyJob(demo.legacy.database, night));
    await interrupted;
  } catch (error) {
    failures.push(error);
  }
  for (const step of undo) {
    try {
      await step();
    } catch (error) {
      failures.push(error);
    }
  }
  if (failures.length > 0) throw failures[0];
}

export function register(program: Command): void {
  const command = program
    .command('demo')
    .description('Run a monolith with orders, an empty service to move them to, and the proxy, all on 127.0.0.1.')
    .addOption(
      new Option('--traffic [rate]', 'send steady traffic, in requests a second')
        .preset('50')
        .argParser(positiveInteger),
    )
    .addOption(
      new Option('--nightly [seconds]', "run the monolith's nightly job this often; --traffic does so too")
        .preset(String(NIGHT_SECONDS))
        .argParser(positiveInteger),
    )
    .addOption(
      new Option('--sync <way>', 'how copies reach the monolith (default: database, or what --dir last used)').choices([
        'database',
        'http',
      ]),
    )
    .option('--bugs', 'plant five bugs in modern-orders, for "strangler report" to find')
    .option('--orders <count>', 'orders in a new monolith', positiveInteger, 3000)
    .option('--dir <folder>', 'keep the databases here, and go on from them (default: a temporary folder)')
    .option('--port <port>', 'of the proxy; 0 takes any free port, as for the other three', port, 8080)
    .option('--admin-port <port>', 'of the admin API and the dashboard', port, 8081)
    .option('--legacy-port <port>', 'of the monolith', port, 0)
    .option('--modern-port <port>', 'of modern-orders', port, 0)
    .action(run);
  withExamples(command, 'strangler demo --traffic', 'strangler demo --bugs --port 0 --admin-port 0');
}

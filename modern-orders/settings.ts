import { Command, InvalidArgumentError, Option } from 'commander';
import { BUG_NAMES, type Bug } from './bugs.js';
import type { RetryPolicy } from './outbox/retry.js';

export interface Settings {
  port: number;
  db: string;
  syncToken?: string;
  changesUrl?: string;
  adminToken?: string;
  eventsUrl?: string;
  retry: RetryPolicy['kind'];
  retryDelay: number;
  retryCap: number;
  retryAttempts: number;
  concurrency: number;
  keep: number;
  bugs: Bug[];
}

const atLeast =
  (least: number) =>
  (text: string): number => {
    if (/^\d+$/.test(text) && Number(text) >= least) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least}.`);
  };

function httpUrl(text: string): string {
  if (/^https?:\/\//i.test(text) && URL.canParse(text)) return text;
  throw new InvalidArgumentError('Give an http:// or https:// URL.');
}

function bugList(text: string): Bug[] {
  if (text === 'all') return BUG_NAMES;
  return text.split(',').map((name) => {
    const bug = BUG_NAMES.find((known) => known === name.trim());
    if (!bug) throw new InvalidArgumentError(`Give "all", or some of ${BUG_NAMES.join(', ')}.`);
    return bug;
  });
}

/** Every flag is also an environment variable: `--sync-token` is `SYNC_TOKEN`. */
export function readSettings(argv: string[]): Settings {
  const options = [
    new Option('--port <number>', 'on 127.0.0.1; 0 takes any free port').argParser(atLeast(0)).default(3002),
    new Option('--db <file>', 'its SQLite file').default('modern.db'),
    new Option('--sync-token <token>', 'opens the copy and dead-letter endpoints'),
    new Option('--changes-url <url>', "the proxy's changes call, for what new clients change").argParser(httpUrl),
    new Option('--admin-token <token>', "the proxy's admin token"),
    new Option('--events-url <url>', 'gets business events, instead of standard output').argParser(httpUrl),
    new Option('--retry <policy>', "the outbox's retries").choices(['fixed', 'exponential']).default('exponential'),
    new Option('--retry-delay <ms>', 'the first wait').argParser(atLeast(1)).default(200),
    new Option('--retry-cap <ms>', 'the longest wait').argParser(atLeast(1)).default(5000),
    new Option('--retry-attempts <number>', 'refusals that make a message dead').argParser(atLeast(1)).default(10),
    new Option('--concurrency <number>', 'deliveries at once, for each channel').argParser(atLeast(1)).default(8),
    new Option('--keep <ms>', 'how long delivered messages are kept').argParser(atLeast(0)).default(3_600_000),
    new Option('--bugs <names>', `bugs to plant: all, or some of ${BUG_NAMES}`).argParser(bugList).default([], 'none'),
  ];
  const command = new Command('modern-orders').description('The reference orders service.');
  for (const option of options) command.addOption(option.env(option.name().toUpperCase().replaceAll('-', '_')));
  command.exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2));
  const settings = command.parse(argv).opts<Settings>();
  if (settings.changesUrl && !settings.adminToken) command.error('error: --changes-url needs --admin-token');
  return settings;
}

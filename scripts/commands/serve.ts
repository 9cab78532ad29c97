import type { Command } from 'commander';
import { type Config, type Flags, findConfigFile, resolveConfig } from '../../config/index.js';
import { createLogger } from '../../proxy/observe/index.js';
import { startProxy } from '../../proxy/runtime/proxy.js';
import { tuneHeap } from '../../proxy/runtime/tune-heap.js';
import { withExamples } from '../cli/flags.js';

/** A bare pass-through has nothing to remember, so it leaves no file behind. */
async function configFrom(flags: Flags): Promise<Config> {
  const config = await resolveConfig(flags);
  const storeNamed = Boolean(findConfigFile(flags) ?? flags.store ?? process.env.STRANGLER_STORE);
  return storeNamed || Object.keys(config.migrations).length > 0 ? config : { ...config, store: ':memory:' };
}

async function serve(flags: Flags): Promise<void> {
  tuneHeap();
  const config = await configFrom(flags);
  const log = createLogger(config.log);
  const starting = startProxy(config);
  let stopping = false;

  async function reload(): Promise<void> {
    try {
      const next = await configFrom(flags);
      await (await starting).reload(next);
      log.level = next.log.level;
      log.info('configuration reloaded');
    } catch (error) {
      log.error({ reason: (error as Error).message }, 'reload failed; the old configuration stays in force');
    }
  }

  async function stop(signal: NodeJS.Signals): Promise<void> {
    // A second Ctrl-C means now. The ledger is safe against that, as against a crash.
    if (stopping && signal === 'SIGINT') process.exit(130);
    stopping = true;
    log.info({ signal }, 'shutting down');
    const proxy = await starting.catch(() => undefined);
    if (!proxy) return;
    await proxy.close();
    process.exit(0);
  }

  process.on('SIGHUP', reload).on('SIGTERM', stop).on('SIGINT', stop);
  const { url, adminUrl } = await starting;
  // Standard output is the log's.
  process.stderr.write(`Listening on ${url}\nAdmin API and dashboard on ${adminUrl}\n`);
  log.info({ url, adminUrl, migrations: Object.keys(config.migrations) }, 'listening');
}

export function register(program: Command): void {
  const command = program
    .command('serve')
    .description('Run the proxy. SIGHUP reloads the configuration; SIGTERM finishes what is in flight, then exits.')
    .option('-c, --config <file>', 'configuration file (default: ./strangler.yaml)')
    .option('--legacy <url>', 'the monolith; with no file, everything passes through to it')
    .option('--modern <url>', 'the new service; with no file, it makes one migration, "default", over all paths')
    .option('--shadow <percent>', 'share of reads to compare')
    .option('--listen <address>', 'HOST:PORT for clients (default: 127.0.0.1:8080)')
    .option('--admin <address>', 'HOST:PORT for the admin API (default: 127.0.0.1:8081)')
    .option('--store <location>', 'SQLite file or postgres:// URL (default: ./strangler.db)')
    .action(serve);
  withExamples(
    command,
    'strangler serve --config strangler.yaml',
    'strangler serve --legacy http://127.0.0.1:3001',
    'strangler serve --legacy http://127.0.0.1:3001 --modern http://127.0.0.1:3002 --shadow 100',
  );
}

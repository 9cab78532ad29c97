import type { Command } from 'commander';
import { loadAdminSettings } from '../../config/index.js';
import { counted } from '../../proxy/admin/words.js';
import { moveStore } from '../../proxy/store/move.js';
import { withExamples } from '../cli/flags.js';
import { startProgress } from '../cli/progress.js';
import { print, printJson } from '../cli/text.js';

interface Flags {
  config?: string;
  from?: string;
  json?: boolean;
}

async function run(to: string, flags: Flags): Promise<void> {
  const from = flags.from ?? (await loadAdminSettings(flags)).store;
  const progress = startProgress('keys');
  const moved = await moveStore(from, to, progress.update).finally(progress.stop);
  if (flags.json) {
    printJson(moved);
    return;
  }
  print(`Moved ${counted(moved.keys, 'key')} and ${counted(moved.documents, 'document')} to ${moved.to}.`);
  print('Set store to that database in the configuration, then start the proxies.');
}

export function register(program: Command): void {
  const command = program
    .command('move-store')
    .description('Move a SQLite store, whole, into an empty PostgreSQL database. Stop the proxy first.')
    .argument('<url>', 'postgres://USER@HOST/DATABASE; the password may also come from PGPASSWORD')
    .option('-c, --config <file>', 'configuration that names the store (default: ./strangler.yaml)')
    .option('--from <file>', 'the SQLite file, in place of the configured one')
    .option('--json', 'print the result as JSON')
    .action(run);
  withExamples(command, 'strangler move-store postgres://strangler@db.internal/strangler --from ./strangler.db');
}

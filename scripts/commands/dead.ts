import type { Command } from 'commander';
import { counted } from '../../proxy/admin/words.js';
import type { KeyReport } from '../../proxy/sync/types.js';
import { type AdminClient, connect, migrationName, pathOf } from '../cli/client.js';
import { type AdminFlags, foundTrouble, positiveInteger, withAdminFlags, withExamples } from '../cli/flags.js';
import { firstItems } from '../cli/pages.js';
import { print, printJson, shellWord, table } from '../cli/text.js';

interface Flags extends AdminFlags {
  retry?: boolean;
  forget?: boolean;
  limit: number;
}

async function list(client: AdminClient, name: string, key: string | undefined, flags: Flags): Promise<void> {
  const { items, more } =
    key === undefined
      ? await firstItems<KeyReport>(client, name, 'dead', flags.limit)
      : { items: [await client.get<KeyReport>(pathOf(name, `keys/${encodeURIComponent(key)}`))], more: false };
  const found = items.filter(({ state }) => state === 'dead');
  if (found.length > 0) foundTrouble();
  if (flags.json) return printJson({ dead: found, more });
  if (found.length === 0) return print(items[0] ? `${key} is not dead: ${items[0].why}` : `${name} has no dead keys.`);
  const rows = found.map((report) => [report.key, report.owner, String(report.attempts), report.why]);
  print(...table([['KEY', 'OWNER', 'TRIES', 'LAST ERROR'], ...rows]));
  if (more) print('There are more: raise --limit.');
  print('', `Once the cause is mended, run "strangler dead ${shellWord(name)} --retry".`);
  print(`Drop a key that is no entity with "strangler dead ${shellWord(name)} KEY --forget".`);
}

async function forget(client: AdminClient, name: string, key: string, flags: Flags): Promise<void> {
  await client.send('POST', pathOf(name, 'forget'), { key }, { patient: true });
  if (flags.json) printJson({ forgotten: key });
  else print(`The ledger has forgotten ${key}. Neither side was changed.`);
}

async function dead(given: string | undefined, key: string | undefined, flags: Flags): Promise<void> {
  if (flags.forget && key === undefined) throw new Error('--forget needs a migration and a key.');
  if (flags.forget && flags.retry) throw new Error('Give --retry or --forget, not both.');
  const client = await connect(flags);
  const name = await migrationName(client, given);
  if (flags.forget) return forget(client, name, key as string, flags);
  if (!flags.retry) return list(client, name, key, flags);
  const answer = await client.send<{ retried: number }>('POST', pathOf(name, 'retry'), { key }, { patient: true });
  if (flags.json) printJson(answer);
  else print(`The relay is trying ${counted(answer.retried, 'dead key')} again.`);
}

export function register(program: Command): void {
  const command = program
    .command('dead')
    .description(
      'List the keys whose copy keeps failing, with their last error; retry them, or forget one. Exits 1 if it lists any.',
    )
    .argument('[name]', 'the migration (default: the only one)')
    .argument('[key]', 'one key (default: all)')
    .option('--retry', 'try again now, and let stopped inserts resume')
    .option('--forget', 'drop the key from the ledger, unless modern holds something that legacy lacks')
    .option('--limit <count>', 'most keys to list', positiveInteger, 100)
    .action(dead);
  withExamples(
    withAdminFlags(command),
    'strangler dead orders',
    'strangler dead orders --retry',
    'strangler dead orders stats --forget',
  );
}

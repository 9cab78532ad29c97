import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { duration } from '../../config/values.js';
import type { Remaining } from '../../proxy/admin/api/ending.js';
import { counted, number } from '../../proxy/admin/words.js';
import { type AdminClient, connect, migrationName, pathOf } from '../cli/client.js';
import { type AdminFlags, foundTrouble, parsedBy, withAdminFlags, withExamples } from '../cli/flags.js';
import { printFindings } from '../cli/jobs.js';
import { startProgress } from '../cli/progress.js';
import { print, printJson, table, warn } from '../cli/text.js';

const POLL_MS = 200;
const SHOWN_KEYS = 20;

interface Flags extends AdminFlags {
  reason?: string;
  timeout?: number;
}

/** However many keys there are, it waits for as long as they keep coming back, and then keep being checked. */
async function awaitLegacy(client: AdminClient, name: string, first: Remaining, patience: number): Promise<Remaining> {
  const progress = startProgress('keys');
  let [remaining, fewest, checked, movedAt] = [first, first.count, -1, performance.now()];
  try {
    while (!remaining.done && !remaining.stuck && performance.now() - movedAt < patience) {
      if (remaining.checking) progress.update(remaining.checking.done, null, 'legacy owns every key; checking modern');
      else
        progress.update(Math.max(first.count - remaining.count, 0), first.count, remaining.reasons[0] ?? 'going back');
      await sleep(POLL_MS);
      remaining = await client.get<Remaining>(pathOf(name, 'rollback'));
      const { count, checking } = remaining;
      if (count < fewest || (checking && checking.done !== checked)) movedAt = performance.now();
      [fewest, checked] = [Math.min(count, fewest), checking?.done ?? checked];
    }
    return remaining;
  } finally {
    progress.stop();
  }
}

function printRemaining(name: string, { count, keys, reasons, checking, findings = [] }: Remaining): void {
  const left = count > 0 ? `modern still owns ${counted(count, 'key')}` : 'the rollback is not complete';
  const unfinished = checking ? [`The check of both sides stands at ${counted(checking.done, 'key')}.`] : [];
  print(`${name} was dialled to 0%, but ${left}.`, ...[...reasons, ...unfinished].map((reason) => `  - ${reason}`));
  const shown = keys.slice(0, SHOWN_KEYS);
  if (shown.length > 0)
    print('', ...table([['KEY', 'STATE', 'WHY'], ...shown.map(({ key, state, why }) => [key, state, why])]));
  if (count > shown.length) print(`… and ${number(count - shown.length)} more.`);
  if (findings.length > 0) print('');
  printFindings(findings.slice(0, SHOWN_KEYS), 0);
  if (count > 0) print('', 'Keep modern running: it serves these keys until the proxy has moved them back.');
  else print('', "Legacy serves every key. Keep modern's data: it may hold something that legacy lacks.");
}

async function rollback(given: string | undefined, flags: Flags): Promise<void> {
  const client = await connect(flags);
  const name = await migrationName(client, given);
  const first = await client.send<Remaining>('POST', pathOf(name, 'rollback'), { reason: flags.reason });
  const remaining = await awaitLegacy(client, name, first, flags.timeout ?? 120_000);
  for (const warning of remaining.warnings) warn(warning);
  if (!remaining.done) foundTrouble();
  if (flags.json) printJson(remaining);
  else if (remaining.done) print(`${name} is rolled back: the dial is at 0% and legacy owns every key.`);
  else printRemaining(name, remaining);
}

export function register(program: Command): void {
  const command = program
    .command('rollback')
    .description(
      'Dial to 0, lists too, wait until legacy owns every key, and check that it lacks nothing. Exits 1, naming what remains and why, if not.',
    )
    .argument('[name]', 'the migration (default: the only one)')
    .option('--reason <text>', 'why, for the history')
    .option(
      '--timeout <time>',
      'give up after this long with no key moving or being checked (default: 2m)',
      parsedBy(duration, 'Write a time such as 30s or 5m.'),
    )
    .action(rollback);
  withExamples(withAdminFlags(command), 'strangler rollback orders --reason "totals are wrong"');
}

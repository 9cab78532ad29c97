import type { Command } from 'commander';
import { flag, percent as percentValue } from '../../config/values.js';
import { describeToggles, isUnderWay } from '../../proxy/admin/sentences.js';
import type { MigrationStatus } from '../../proxy/admin/views.js';
import { counted } from '../../proxy/admin/words.js';
import { connect, pathOf } from '../cli/client.js';
import { type AdminFlags, parsedBy, withAdminFlags, withExamples } from '../cli/flags.js';
import { print, printJson, shellWord, warn } from '../cli/text.js';

interface Flags extends AdminFlags {
  shadow?: number;
  lists?: number;
  sync?: boolean;
  reason?: string;
}

function warnings(after: MigrationStatus, flags: Flags): string[] {
  const { name, ledger, toggles, held } = after;
  if (!ledger)
    return flags.sync === undefined
      ? after.warnings
      : [...after.warnings, `${name} has no sync block, so sync does nothing.`];
  if (toggles.sync || toggles.percent === 0 || held > 0) return after.warnings;
  return [...after.warnings, 'Sync is off, so a key that changes on modern will stay there until it is on again.'];
}

async function dial(name: string, percent: number | undefined, flags: Flags): Promise<void> {
  const { shadow, lists, sync, reason } = flags;
  if ((percent ?? shadow ?? lists ?? sync) === undefined) {
    throw new Error('Give a migration and a percent, --shadow, --lists or --sync, such as: strangler dial orders 25');
  }
  const client = await connect(flags);
  // Only for the wording: a dial is tried even if this fails.
  const before = await client.get<MigrationStatus>(pathOf(name)).catch(() => undefined);
  const after = await client.send<MigrationStatus>('PATCH', pathOf(name), { percent, shadow, lists, sync, reason });
  for (const warning of warnings(after, flags)) warn(warning);
  if (after.routeCount === 0 && (percent ?? shadow ?? lists) !== undefined)
    warn(`${name} has no routes, so only --sync does anything.`);
  if (flags.json) return printJson(after);
  const { toggles, keys } = after;
  const was = before && before.toggles.percent !== toggles.percent ? ` (was ${before.toggles.percent}%)` : '';
  print(`${name}: ${describeToggles(toggles).replace('%', `%${was}`)}${lists === 0 ? ', lists 0%' : ''}`);
  if (before?.always === 'suspended' && after.always === 'in force') print('The always rules are in force again.');
  if (isUnderWay(before?.ramp ?? null) && after.ramp?.state === 'stopped') print('This stopped the ramp.');
  if (percent === 0 && (toggles.lists > 0 || after.always === 'in force')) {
    const still = toggles.lists > 0 ? `${toggles.lists}% of lists` : 'what the always rules name';
    print(`Modern still serves ${still}; "strangler rollback ${shellWord(name)}" takes back everything.`);
  } else if (percent === 0 && keys.modern > 0) {
    print(
      `Modern still owns ${counted(keys.modern, 'key')}; "strangler rollback ${shellWord(name)}" waits until it owns none.`,
    );
  }
}

export function register(program: Command): void {
  const wholePercent = parsedBy(percentValue, 'Write a whole number from 0 to 100.');
  const command = program
    .command('dial')
    .description('Set the share of keys wanted on modern, or the other toggles. A new percent stops a ramp.')
    .argument('<name>', 'the migration')
    .argument('[percent]', 'from 0 to 100', wholePercent)
    .option('--shadow <percent>', 'share of reads to compare', wholePercent)
    .option('--lists <percent>', 'share of reads with no key that modern serves', wholePercent)
    .option('--sync <on|off>', 'whether changes flow to the follower', parsedBy(flag, 'Write on or off.'))
    .option('--reason <text>', 'why, for the history')
    .action(dial);
  withExamples(
    withAdminFlags(command),
    'strangler dial orders 25 --reason "shadow is clean"',
    'strangler dial orders --shadow 100',
    'strangler dial orders 100 --lists 100',
  );
}

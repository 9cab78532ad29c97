import { type Command, Option } from 'commander';
import { SIDES, type Side } from '../../config/values.js';
import { compareVersions } from '../../proxy/admin/versions.js';
import { counted } from '../../proxy/admin/words.js';
import type { Conflict, KeyReport } from '../../proxy/sync/types.js';
import { type AdminClient, connect, migrationName, Problem, pathOf } from '../cli/client.js';
import { type AdminFlags, foundTrouble, positiveInteger, withAdminFlags, withExamples } from '../cli/flags.js';
import { firstItems, itemsOf } from '../cli/pages.js';
import { startProgress } from '../cli/progress.js';
import { clip, print, printJson, shellWord, table } from '../cli/text.js';

interface Flags extends AdminFlags {
  keep?: Side;
  all?: boolean;
  resume?: boolean;
  limit: number;
}

const advice = (name: string, key: string): string =>
  `Resolve with "strangler conflicts ${shellWord(name)} ${key} --keep legacy" or "--keep modern".`;

async function list(client: AdminClient, name: string, flags: Flags): Promise<void> {
  const { items, more } = await firstItems<Conflict>(client, name, 'conflicts', flags.limit);
  if (items.length > 0) foundTrouble();
  if (flags.json) return printJson({ conflicts: items, more });
  if (items.length === 0) return print(`${name} has no conflicts.`);
  const rows = items.map(({ key, owner, kind, fields, why }) => [
    key,
    owner,
    kind,
    clip(fields.join(', '), 40) || '(all)',
    why,
  ]);
  print(...table([['KEY', 'OWNER', 'KIND', 'FIELDS', 'WHY'], ...rows]));
  if (more) print('There are more: raise --limit.');
  print('', `See both versions with "strangler conflicts ${shellWord(name)} KEY".`, advice(name, 'KEY'));
}

async function show(client: AdminClient, name: string, key: string, flags: Flags): Promise<void> {
  const conflict = await client.get<Conflict>(pathOf(name, `conflicts/${encodeURIComponent(key)}`));
  foundTrouble();
  if (flags.json) return printJson(conflict);
  const since = new Date(conflict.since).toISOString();
  print(`${conflict.key}: ${conflict.why}`, `In conflict since ${since}; ${conflict.owner} goes on serving it.`, '');
  const lacking = (path: string): string => (conflict.unmapped?.includes(path) ? '(not mapped)' : '(absent)');
  // What is disputed is shown whole, since the choice rests on it.
  const rows = compareVersions(conflict).map(({ path, legacy, modern, differs }) => [
    differs && !conflict.unmapped?.includes(path) ? '!' : '',
    path,
    ...[legacy, modern].map((value) => (value === null ? lacking(path) : differs ? value : clip(value, 40))),
  ]);
  print(...table([['', 'FIELD', 'LEGACY', 'MODERN'], ...rows]), '');
  for (const side of SIDES) {
    if (conflict[side] === null) print(`${side} has no such entity: keeping ${side} deletes it.`);
  }
  print(advice(name, shellWord(conflict.key)));
}

async function resolve(client: AdminClient, name: string, key: string, flags: Flags): Promise<void> {
  const report = await client.send<KeyReport>(
    'POST',
    pathOf(name, 'resolve'),
    { key, keep: flags.keep },
    { patient: true },
  );
  if (report.state === 'conflict') foundTrouble();
  if (flags.json) printJson(report);
  else if (report.state === 'conflict') print(`${report.key} is still in conflict: ${report.why}`);
  else print(`Kept ${flags.keep}'s version of ${report.key}. Its state is now "${report.state}".`);
}

/** One key that cannot be resolved does not hold up the rest. */
async function resolveAll(client: AdminClient, name: string, flags: Flags): Promise<void> {
  const total = (await client.get<{ conflicts: number }>(pathOf(name))).conflicts;
  const unresolved: { key: string; why: string }[] = [];
  let resolved = 0;
  const progress = startProgress('keys');
  try {
    for await (const { key } of itemsOf<Conflict>(client, name, 'conflicts')) {
      progress.update(resolved + unresolved.length, total);
      const why = await client
        .send<KeyReport>('POST', pathOf(name, 'resolve'), { key, keep: flags.keep }, { patient: true })
        .then(
          (report) => (report.state === 'conflict' ? report.why : undefined),
          (error) => (error instanceof Problem ? error.message : Promise.reject(error)),
        );
      if (why === undefined) resolved += 1;
      else unresolved.push({ key, why });
    }
  } finally {
    progress.stop();
  }
  if (unresolved.length > 0) foundTrouble();
  if (flags.json) return printJson({ resolved, unresolved });
  for (const { key, why } of unresolved) print(`${key} is not resolved: ${why}`);
  print(`Resolved ${counted(resolved, 'conflict')} in favour of ${flags.keep}.`);
}

async function resume(client: AdminClient, name: string, flags: Flags): Promise<void> {
  const answer = await client.send<{ resumed: boolean }>('POST', pathOf(name, 'resume'), {});
  if (flags.json) printJson(answer);
  else if (!answer.resumed) print('Unexplained changes were not stopped.');
  else
    print('A lone unexplained change on modern reaches legacy again. The conflicts that stand must still be resolved.');
}

async function conflicts(given: string | undefined, key: string | undefined, flags: Flags): Promise<void> {
  if (flags.resume && (flags.keep || flags.all || key !== undefined))
    throw new Error('--resume takes no key, --keep or --all.');
  if (flags.all && key !== undefined) throw new Error('Give a key or --all, not both.');
  if (flags.all && !flags.keep) throw new Error('--all needs --keep legacy or --keep modern.');
  if (flags.keep && !flags.all && key === undefined) throw new Error('--keep needs a migration and a key, or --all.');
  const client = await connect(flags);
  const name = await migrationName(client, given);
  if (flags.resume) await resume(client, name, flags);
  else if (flags.all) await resolveAll(client, name, flags);
  else if (key === undefined) await list(client, name, flags);
  else if (flags.keep) await resolve(client, name, key, flags);
  else await show(client, name, key, flags);
}

export function register(program: Command): void {
  const command = program
    .command('conflicts')
    .description('List conflicts, show both versions of one, or resolve them. Exits 1 if it shows any.')
    .argument('[name]', 'the migration (default: the only one)')
    .argument('[key]', 'the key to show or resolve')
    .addOption(new Option('--keep <side>', 'resolve in favour of this side').choices(['legacy', 'modern']))
    .option('--all', 'with --keep: resolve every conflict')
    .option('--resume', 'let unexplained changes on modern reach legacy again, after many or a new address')
    .option('--limit <count>', 'most conflicts to list', positiveInteger, 100)
    .action(conflicts);
  withExamples(
    withAdminFlags(command),
    'strangler conflicts orders',
    'strangler conflicts orders 1042',
    'strangler conflicts orders 1042 --keep legacy',
    'strangler conflicts orders --all --keep legacy',
  );
}

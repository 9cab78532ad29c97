import { type Command, InvalidArgumentError } from 'commander';
import { z } from 'zod';
import { longDuration } from '../../config/values.js';
import { counted } from '../../proxy/admin/words.js';
import type { RestoreItem, RestorePage } from '../../proxy/sync/types.js';
import { type AdminClient, connect, migrationName, pathOf } from '../cli/client.js';
import { type AdminFlags, foundTrouble, withAdminFlags, withExamples } from '../cli/flags.js';
import { clip, print, printJson, table } from '../cli/text.js';

interface Flags extends AdminFlags {
  since: number;
  field?: string;
  key?: string;
  apply?: boolean;
}

const TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:?\d\d)?)?$/i;

/** A time with no zone is this machine's, a bare date included. */
function pastTime(given: string): number {
  const text = given.trim().replace(/\s+ago$/, '');
  if (/^\d{13}$/.test(text)) return Number(text);
  const ago = /[a-z]$/i.test(text) ? longDuration.safeParse(text).data : undefined;
  if (ago !== undefined) return Date.now() - ago;
  const [, date, time = '00:00', zone = ''] = TIME.exec(text) ?? [];
  const at = z.iso.date().safeParse(date).success ? Date.parse(`${date}T${time}${zone.toUpperCase()}`) : Number.NaN;
  if (Number.isNaN(at))
    throw new InvalidArgumentError('Write a time such as 2026-03-01T09:30Z, or how long ago, such as 2h.');
  return at;
}

async function* pages(
  client: AdminClient,
  name: string,
  { since, field, key, apply }: Flags,
): AsyncGenerator<RestoreItem[]> {
  for (let after: string | null | undefined; after !== null; ) {
    const asked = { since: Math.max(Math.floor(since), 0), field, key, after };
    const page: RestorePage = apply
      ? await client.send('POST', pathOf(name, 'restore'), asked, { patient: true })
      : await client.get(pathOf(name, 'restore', { ...asked, limit: 25 }));
    yield page.items;
    after = page.next;
  }
}

function rowsOf({ key, outcome, fields, changedSince, revives, why }: RestoreItem): string[][] {
  const result = {
    restorable: revives ? 'would be revived' : 'would be put back',
    restored: revives ? 'revived' : 'put back',
    skipped: `left: ${why}`,
  }[outcome];
  const shown = (value: string | null): string => (value === null ? '(absent)' : clip(value, 40));
  const rows = [
    ...fields.map(({ path, now, restored }) => [key, path, shown(now), shown(restored), result]),
    ...changedSince.map((path) => [key, path, '', '', 'left: it has changed again since']),
  ];
  return rows.length > 0 ? rows : [[key, '', '', '', result]];
}

async function restore(given: string | undefined, flags: Flags): Promise<void> {
  const client = await connect(flags);
  const name = await migrationName(client, given);
  const all: RestoreItem[] = [];
  const counts = { restorable: 0, restored: 0, skipped: 0 };
  // A page at a time, so that a restore that breaks off has said what it did.
  for await (const items of pages(client, name, flags)) {
    for (const { outcome } of items) counts[outcome]++;
    if (flags.json) all.push(...items);
    else if (items.length > 0) print(...table([['KEY', 'FIELD', 'NOW', 'BEFORE', ''], ...items.flatMap(rowsOf)]), '');
  }
  const { restorable, restored, skipped } = counts;
  if (flags.apply && skipped > 0) foundTrouble();
  if (flags.json) return printJson({ ...counts, items: all });
  const since = new Date(flags.since).toISOString();
  const left = skipped > 0 ? `; ${counted(skipped, 'key')} left alone` : '';
  if (restorable + restored + skipped === 0)
    print(`Nothing that copies changed on legacy since ${since} is there to put back.`);
  else if (flags.apply) print(`Restored ${counted(restored, 'key')} on legacy${left}.`);
  else print(`${counted(restorable, 'key')} can be put back as of ${since}${left}. Nothing was written: add --apply.`);
}

export function register(program: Command): void {
  const command = program
    .command('restore')
    .description(
      'Show what copies overwrote or deleted on legacy, and put it back with --apply, which exits 1 if it leaves a key alone.',
    )
    .argument('[name]', 'the migration (default: the only one)')
    .requiredOption(
      '--since <time>',
      'undo copies from then on: 2026-03-01T09:30Z, or how long ago, such as 2h',
      pastTime,
    )
    .option('--field <path>', 'only this field, in the legacy shape')
    .option('--key <key>', 'only this key; needed to revive a deleted entity')
    .option('--apply', 'write it to legacy')
    .action(restore);
  withExamples(
    withAdminFlags(command),
    'strangler restore orders --since 2h',
    'strangler restore orders --since 2026-03-01T09:30Z --field total --apply',
    'strangler restore orders --since 1d --key 1042 --apply',
  );
}

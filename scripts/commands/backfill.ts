import { stat } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Command, Option } from 'commander';
import { counted, number } from '../../proxy/admin/words.js';
import type { BatchTally } from '../../proxy/sync/jobs/backfill.js';
import { KeySet } from '../../proxy/sync/jobs/key-set.js';
import type { Job, Tally } from '../../proxy/sync/types.js';
import { type AdminClient, connect, migrationName, pathOf } from '../cli/client.js';
import { foundTrouble, withExamples } from '../cli/flags.js';
import { type JobFlags, printFindings, printProblems, runJob, withJobFlags } from '../cli/jobs.js';
import { type KeyFileOptions, readKeys } from '../cli/key-file.js';
import { startProgress } from '../cli/progress.js';
import { print, printJson, shellWord } from '../cli/text.js';

const BATCH = 500;
const KEPT_FINDINGS = 100;
const COUNTS = ['done', 'copied', 'busy', 'missing', 'extra', 'differing', 'conflicts', 'failed', 'absent'] as const;

interface Flags extends JobFlags, KeyFileOptions {
  keys?: string;
}

/** A first pass also finds a fault in the file before anything is copied. A pipe can be read only once. */
async function countKeys(file: string, options: KeyFileOptions): Promise<number | null> {
  if (file === '-' || !(await stat(file).catch(() => undefined))?.isFile()) return null;
  const seen = new KeySet();
  for await (const batch of readKeys(file, BATCH, options)) for (const key of batch) seen.add(key);
  return seen.size;
}

async function backfillFile(client: AdminClient, name: string, file: string, flags: Flags): Promise<BatchTally> {
  const { rate, concurrency, prefer, restart } = flags;
  const total = await countKeys(file, flags);
  const sum = { ...Object.fromEntries(COUNTS.map((count) => [count, 0])), findings: [] } as unknown as BatchTally;
  const send = (body: object): Promise<BatchTally> =>
    client.send('POST', pathOf(name, 'backfill/keys'), body, { patient: true });
  const progress = startProgress('keys');
  const size = Math.min(BATCH, Math.max(rate ?? BATCH, 10));
  const seen = new KeySet();
  let sent = 0;
  // Standard input may never give another line, so the loop below cannot be relied on to notice.
  process.once('SIGINT', () => {
    progress.stop();
    process.stderr.write(`The backfill was stopped after ${counted(sent, 'key')}; the same command resumes it.\n`);
    process.exit(2);
  });
  try {
    for await (const batch of readKeys(file, size, flags)) {
      const keys = batch.filter((key) => seen.add(key));
      if (keys.length === 0) continue;
      // The proxy spaces the keys of one batch; this spaces the batches.
      if (rate && sent > 0) await sleep(1000 / rate);
      progress.update(sent, total);
      const tally = await send({ keys, rate, concurrency, prefer, restart });
      for (const count of COUNTS) sum[count] += tally[count];
      sum.findings.push(...tally.findings.slice(0, KEPT_FINDINGS - sum.findings.length));
      sent += keys.length;
    }
  } finally {
    progress.stop();
  }
  if (sum.absent === sum.done) {
    throw new Error(`Neither side has any of the ${counted(sum.done, 'key')} given: check the keys, and --column.`);
  }
  if (sum.failed === 0) await send({ keys: [], last: true });
  return sum;
}

type Outcome = Tally & Partial<BatchTally & Job>;

function printTally(name: string, tally: Outcome): void {
  const { done, copied, busy, conflicts, failed, absent = 0 } = tally;
  printFindings(
    tally.findings.filter(({ kind, repaired }) => !repaired && (kind === 'conflict' || kind === 'failed')),
    conflicts + failed,
  );
  const parts = [`${number(copied)} copied`];
  const level = done - copied - busy - conflicts - failed - absent;
  if (level > 0) parts.push(`${number(level)} needed no copy`);
  if (absent > 0) parts.push(`${number(absent)} on neither side`);
  if (busy > 0) parts.push(`${number(busy)} changing and left to the relay`);
  if (conflicts > 0) parts.push(`${number(conflicts)} in conflict`);
  if (failed > 0) parts.push(`${number(failed)} failed`);
  const state = failed > 0 || tally.problems?.length ? 'is not complete' : 'is done';
  print(`Backfill of ${name} ${state}: ${counted(done, 'key')} looked at, ${parts.join(', ')}.`);
  if (conflicts > 0)
    print(`See "strangler conflicts ${shellWord(name)}"; if modern came from an old dump, add --prefer legacy.`);
}

async function backfill(given: string | undefined, flags: Flags): Promise<void> {
  if (flags.keys === undefined && (flags.column ?? flags.encoding))
    throw new Error('--column and --encoding need --keys.');
  const client = await connect(flags);
  const name = await migrationName(client, given);
  const tally: Outcome | undefined =
    flags.keys === undefined
      ? await runJob(client, name, 'backfill', flags)
      : await backfillFile(client, name, flags.keys, flags);
  if (!tally) return;
  if (flags.json) printJson(tally);
  else printTally(name, tally);
  if (printProblems(tally, flags.json) || tally.conflicts + tally.failed > 0) foundTrouble();
}

export function register(program: Command): void {
  const command = program
    .command('backfill')
    .description(
      'Copy everything that exists, under live traffic, and wait until it is done. Ctrl-C stops it; the same command resumes it.',
    )
    .addOption(
      new Option(
        '--keys <file>',
        'take the keys from a file, or - for standard input, instead of the list endpoint',
      ).conflicts(['detach', 'stop']),
    )
    .option(
      '--column <name>',
      'the column of keys in a file with several: its heading, or its number from 1; once for each part of a key',
      (given: string, earlier: string | string[] | undefined) =>
        earlier === undefined ? given : [earlier, given].flat(),
    )
    .option('--encoding <name>', 'encoding of the file (default: UTF-8 or UTF-16)')
    .action(backfill);
  withExamples(
    withJobFlags(command),
    'strangler backfill orders --rate 200',
    'strangler backfill orders --keys export.csv --column ORD_NO',
  );
}

import type { Command } from 'commander';
import { counted, number } from '../../proxy/admin/words.js';
import type { Job } from '../../proxy/sync/types.js';
import { connect, migrationName } from '../cli/client.js';
import { foundTrouble, withExamples } from '../cli/flags.js';
import { findingCount, type JobFlags, printFindings, printProblems, runJob, withJobFlags } from '../cli/jobs.js';
import { print, printJson } from '../cli/text.js';

function printTally(name: string, tally: Job, repair: boolean): void {
  const found = findingCount(tally);
  printFindings(tally.findings, found);
  const kinds = [
    [tally.missing, 'missing on modern'],
    [tally.extra, 'extra on modern'],
    [tally.differing, 'differing'],
    [tally.conflicts, 'in conflict'],
    [tally.failed, 'failed'],
    [tally.copied, 'repaired'],
  ] as const;
  const parts = kinds.filter(([count]) => count > 0).map(([count, kind]) => `${number(count)} ${kind}`);
  const outcome = parts.join(', ') || (tally.problems?.length ? 'those match' : 'both sides agree');
  const partly = tally.problems?.length ? ', but they may not be all' : '';
  print(`Reconciled ${counted(tally.done, 'key')} of ${name}: ${outcome}${partly}.`);
  if (tally.busy > 0) print(`Left to the relay, because they were changing: ${counted(tally.busy, 'key')}.`);
  if (found > tally.conflicts + tally.failed && !repair)
    print('Nothing was changed. Add --repair to copy what differs.');
}

async function reconcile(given: string | undefined, flags: JobFlags): Promise<void> {
  if (flags.prefer && !flags.repair) throw new Error('--prefer changes data, so it needs --repair.');
  const client = await connect(flags);
  const name = await migrationName(client, given);
  const job = await runJob(client, name, 'reconcile', flags);
  if (!job) return;
  if (flags.json) printJson(job);
  else printTally(name, job, job.options.repair === true);
  if (printProblems(job, flags.json) || findingCount(job) > job.copied) foundTrouble();
}

export function register(program: Command): void {
  const command = program
    .command('reconcile')
    .description(
      'Read both sides and report missing, extra and differing entities. Exits 1 if any is left unrepaired, or keys may have been missed.',
    )
    .option('--repair', 'copy what differs; without it nothing is changed')
    .action(reconcile);
  withExamples(withJobFlags(command), 'strangler reconcile orders', 'strangler reconcile orders --repair --rate 100');
}

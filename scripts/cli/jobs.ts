import { setTimeout as sleep } from 'node:timers/promises';
import { type Command, Option } from 'commander';
import { counted, number } from '../../proxy/admin/words.js';
import type { Finding, Job, JobKind, JobOptions, Tally } from '../../proxy/sync/types.js';
import { type AdminClient, pathOf, Unreachable } from './client.js';
import { type AdminFlags, positiveInteger, withAdminFlags } from './flags.js';
import { startProgress } from './progress.js';
import { clip, print, printJson, table, warn } from './text.js';

const POLL_MS = 200;
const SHOWN_FINDINGS = 50;

export interface JobFlags extends AdminFlags, JobOptions {
  detach?: boolean;
  stop?: boolean;
}

export function withJobFlags(command: Command): Command {
  command
    .argument('[name]', 'the migration (default: the only one)')
    .option('--rate <keys>', 'most keys a second (default: no limit)', positiveInteger)
    .option('--concurrency <keys>', 'keys in hand at once', positiveInteger)
    .addOption(new Option('--prefer <side>', 'settle keys that have no agreed state').choices(['legacy']))
    .option('--restart', 'start from the top, instead of resuming an interrupted run')
    .option('--detach', 'start it in the proxy, and do not wait')
    .addOption(
      new Option('--stop', 'stop the one that is running').conflicts([
        'rate',
        'concurrency',
        'prefer',
        'restart',
        'detach',
      ]),
    );
  return withAdminFlags(command);
}

async function follow(client: AdminClient, path: string, started: Job, interrupt: AbortSignal): Promise<Job> {
  const progress = startProgress('keys');
  try {
    let job = started;
    while (job.state === 'running') {
      progress.update(job.done, job.total, job.error ?? undefined);
      await sleep(POLL_MS);
      if (interrupt.aborted) return await client.send<Job>('DELETE', path);
      job = await client.get<Job>(path);
    }
    return job;
  } catch (error) {
    if (!(error instanceof Unreachable)) throw error;
    throw new Error('The proxy went away: the job goes on when it is back; run this command again to follow it.');
  } finally {
    progress.stop();
  }
}

/** Gives the job once it is done; undefined where the flags only start or stop it. */
export async function runJob(
  client: AdminClient,
  name: string,
  kind: JobKind,
  flags: JobFlags,
): Promise<Job | undefined> {
  const path = pathOf(name, kind);
  const { rate, concurrency, prefer, repair, restart } = flags;
  const options = { rate, concurrency, prefer, repair, restart };
  const interrupt = new AbortController();
  process.once('SIGINT', () => interrupt.abort());
  const started = await client.send<Job>(flags.stop ? 'DELETE' : 'POST', path, flags.stop ? undefined : options);
  if (!flags.stop && started.options.rate !== rate)
    warn(`A ${kind} was already running, and keeps its rate; --stop it to change that.`);
  if (flags.stop || flags.detach) {
    if (flags.json) printJson(started);
    else print(`The ${kind} of ${name} is ${started.state}, at ${counted(started.done, 'key')}.`);
    return undefined;
  }
  const job = await follow(client, path, started, interrupt.signal);
  if (job.state === 'done') return job;
  const ending = job.state === 'failed' ? `failed (${job.error})` : 'was stopped';
  throw new Error(
    `The ${kind} ${ending} after ${counted(job.done, 'key')}${kind === 'backfill' ? '; the same command resumes it' : ''}.`,
  );
}

const MEANING: Record<Finding['kind'], string> = {
  missing: 'missing on modern',
  extra: 'extra on modern',
  differing: 'differs',
  conflict: 'conflict',
  failed: 'failed',
};

/** The fields in which two versions differ, one a line. */
export function fieldLines(fields: Finding['fields'], indent: string): string[] {
  const shown = (value: string | null): string => (value === null ? '(absent)' : clip(value, 60));
  const rows = fields.map(({ path, legacy, modern, unmapped }) => [
    path || '(whole)',
    `legacy ${shown(legacy)}`,
    `modern ${unmapped ? '(not mapped)' : shown(modern)}`,
  ]);
  return table(rows, indent);
}

export const findingCount = (tally: Tally): number =>
  tally.missing + tally.extra + tally.differing + tally.conflicts + tally.failed;

/** Prints what a job found about the lists as a whole. True if it has not seen everything. */
export function printProblems(
  { problems = [], warnings = [] }: Pick<Job, 'problems' | 'warnings'>,
  json = false,
): boolean {
  for (const warning of warnings) warn(warning);
  if (!json) print(...problems);
  return problems.length > 0;
}

/** `total` counts the findings that were made, of which only the first were kept. */
export function printFindings(findings: Finding[], total: number): void {
  const shown = findings.slice(0, SHOWN_FINDINGS);
  for (const { key, kind, fields, why, repaired } of shown) {
    print(
      `${key}: ${MEANING[kind]}${repaired ? ', repaired' : ''}${why ? `: ${why}` : ''}`,
      ...fieldLines(fields, '  '),
    );
  }
  if (shown.length > 0 && total > shown.length) print(`… and ${number(total - shown.length)} more.`);
}

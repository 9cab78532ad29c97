import { isDatabase } from '../../../config/sections/database.js';
import type { Capture } from '../capture/types.js';
import type { Context } from '../context.js';
import type { Copier, CopyResult } from '../copy/copier.js';
import type { CopyOptions } from '../copy/options.js';
import type { Creates } from '../creates.js';
import type { AbsenceCheck } from '../sides/absence-check.js';
import { Outage, type Pace } from './pace.js';
import { emptyTally } from './tally.js';
import type { JobOptions, Tally } from './types.js';

const TRIES = 4;
/** A job starts with this many keys at once, and takes one more with each that it finishes. */
const FIRST_AT_ONCE = 4;
/** Times `sync.concurrency`. More keys in hand take no more of a database's connections, and make its batches larger. */
const BETWEEN_DATABASES = 8;

export interface JobTools extends Context {
  copier: Copier;
  absence: AbsenceCheck;
  creates: Pick<Creates, 'open'>;
  capture: Capture | undefined;
}

/** How far through legacy's list a backfill has got. */
export interface Checkpoint {
  pages: number;
  tally: Tally;
}

/** One run of a job. */
export interface Run {
  options: JobOptions & {
    /** Enter keys that agree into the ledger too. */
    enrol?: boolean;
  };
  tally: Tally;
  pace: Pace;
  total: number | null;
  problems: string[];
  warnings: string[];
  checkpoint?: Checkpoint | undefined;
}

export function newRun(options: Run['options'], pace: Pace): Run {
  return { options, pace, tally: emptyTally(), total: null, problems: [], warnings: [] };
}

/** How many keys a job may have in hand, with `finished` behind it. */
export function roomFor({ health, config }: JobTools, { options }: Run, finished: number): number {
  const factor = isDatabase(config.legacy) && isDatabase(config.modern) ? BETWEEN_DATABASES : 1;
  return Math.min(health.room(options.concurrency ?? factor * config.concurrency), FIRST_AT_ONCE + finished);
}

/** Copies a key for a job: through outages, and past a passing failure or a write that got in between. */
export async function copyForJob(tools: JobTools, key: string, { options, pace }: Run): Promise<CopyResult> {
  const asked: CopyOptions = { insist: true, decisive: true, prefer: options.prefer };
  for (let tries = 1; ; tries++) {
    const result = await pace.persist(async () => {
      const copied = await tools.copier.copy(key, asked);
      // Writes may fail for just the keys at hand. Those are left to the relay, so that they cannot stop the job.
      const reads = tools.health.unreachable('legacy') || tools.health.unreachable('modern');
      const writes = !reads && (tools.health.outage('legacy') ?? tools.health.outage('modern'));
      if (copied.status === 'outage' && writes) return { ...copied, status: 'failed' as const };
      if (copied.status === 'outage') throw new Outage(copied.why, copied.retryIn);
      return copied;
    });
    if (tries === TRIES || (result.status !== 'busy' && result.retryIn === undefined)) return result;
    await pace.rest(Math.max(result.retryIn ?? 0, (result.status === 'busy' ? 10 : tools.config.retry.delay) * tries));
  }
}

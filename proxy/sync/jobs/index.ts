import type { Rounds } from '../background.js';
import { backfill } from './backfill.js';
import { Jobs } from './jobs.js';
import { reconcile } from './reconcile.js';
import { checkRollback } from './rollback.js';
import type { JobTools } from './run.js';
import { scheduleReconcile } from './schedule.js';

/** Milliseconds of outage that a reconcile sits out. A backfill can resume, and is worth a longer wait. */
const RECONCILE_PATIENCE = 10_000;
/** Milliseconds in which every proxy learns that the dial is at 0. */
const SPREAD = 5000;

export interface AllJobs {
  backfill: Jobs;
  reconcile: Jobs;
  /** The check after a rollback. */
  rollback: Jobs;
  rounds: Rounds[];
}

export function createJobs(tools: JobTools): AllJobs {
  const { config, toggles } = tools;
  const jobs = {
    backfill: new Jobs(tools, { kind: 'backfill', work: backfill, resumes: true, patience: config.retry.dead }),
    reconcile: new Jobs(tools, { kind: 'reconcile', work: reconcile, resumes: false, patience: RECONCILE_PATIENCE }),
    rollback: new Jobs(tools, {
      kind: 'rollback',
      work: checkRollback,
      resumes: false,
      patience: 0,
      outdated: (job, now) => toggles.values().percent > 0 && now > job.startedAt + SPREAD,
    }),
  };
  const rounds = [...Object.values(jobs).map((each) => each.rounds), ...scheduleReconcile(tools, jobs.reconcile)];
  return { ...jobs, rounds };
}

import type { Rounds } from '../background.js';
import { backfillPhases } from './backfill.js';
import { Jobs } from './jobs.js';
import type { JobTools } from './phases.js';
import { reconcilePhases } from './reconcile.js';
import { scheduleReconcile } from './schedule.js';

export interface AllJobs {
  backfill: Jobs;
  reconcile: Jobs;
  rounds: Rounds[];
}

export function createJobs(tools: JobTools): AllJobs {
  const backfill = new Jobs(tools, 'backfill', backfillPhases);
  const reconcile = new Jobs(tools, 'reconcile', reconcilePhases);
  return { backfill, reconcile, rounds: [backfill.rounds, reconcile.rounds, ...scheduleReconcile(tools, reconcile)] };
}

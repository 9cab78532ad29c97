import type { Context } from '../context.js';
import type { Job } from './types.js';

/** The document that says whether the latest backfill from a file reached its end. */
export function suppliedKeysNote(migration: string): string {
  return `jobs/${migration}/keys-supplied`;
}

/** A job whose list broke off also ends as `done`. */
export function sawEveryKey(job: Job | undefined): job is Job {
  return job?.state === 'done' && !job.problems?.length;
}

/** Whether a backfill, from the list or from a file, got through every key and found nothing that it could not copy. */
export async function isBackfilled({ store, name }: Pick<Context, 'store' | 'name'>): Promise<boolean> {
  const job = await store.documents.get<Job>(`jobs/${name}/backfill`);
  if (sawEveryKey(job) && job.failed === 0) return true;
  return (await store.documents.get(suppliedKeysNote(name))) === true;
}

import type { Context } from '../context.js';
import type { Job } from './types.js';

/** The document that says whether the latest backfill from a file reached its end. */
export function suppliedKeysNote(migration: string): string {
  return `jobs/${migration}/keys-supplied`;
}

/** Whether a backfill, from the list or from a file, got through every key and found nothing that it could not copy. */
export async function isBackfilled({ store, name }: Pick<Context, 'store' | 'name'>): Promise<boolean> {
  const job = await store.documents.get<Job>(`jobs/${name}/backfill`);
  if (job?.state === 'done' && job.failed === 0 && !job.problems?.length) return true;
  return (await store.documents.get(suppliedKeysNote(name))) === true;
}

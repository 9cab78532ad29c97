import { Refusal } from '../../refusal.js';
import { forEachAtOnce } from '../background.js';
import type { CopyResult } from '../copy/copier.js';
import { isCurrent } from '../rules/record.js';
import type { JobOptions, Tally } from '../types.js';
import { suppliedKeysNote } from './complete.js';
import { Pace } from './pace.js';
import { copyForJob, type JobTools, type Phase, type Run, relists } from './phases.js';
import { addFinding, emptyTally } from './tally.js';

export interface BatchOptions extends JobOptions {
  /** The caller has now supplied every key that legacy has. */
  last?: boolean | undefined;
}

export interface BatchTally extends Tally {
  /** Keys that neither side has. */
  absent: number;
}

async function backfillKey(tools: JobTools, key: string, run: Run): Promise<CopyResult['status']> {
  const { status, why = '', wrote } = await copyForJob(tools, key, run);
  if (status === 'current' && wrote) run.tally.copied++;
  else if (status === 'busy' || status === 'held') run.tally.busy++;
  else if (status === 'disputed') addFinding(run.tally, { key, kind: 'conflict', fields: [], why });
  else if (status === 'failed') addFinding(run.tally, { key, kind: 'failed', fields: [], why });
  return status;
}

export function backfillPhases(tools: JobTools): Phase[] {
  const source = tools.listings.legacy;
  if (!source)
    throw new Refusal('There is no sync.legacy.list to take keys from; configure it, or give a file of keys.');
  const first: Phase = { source, visit: (key, run) => backfillKey(tools, key, run) };
  return [first, ...relists(first, source, (keys) => tools.keys.unknown(keys))];
}

export async function backfillKeys(tools: JobTools, keys: string[], options: BatchOptions): Promise<BatchTally> {
  const { config, store, name } = tools;
  const run: Run = { options, tally: emptyTally(), pace: new Pace(tools, options.rate, config.retry.cap) };
  let absent = 0;
  await store.documents.put(suppliedKeysNote(name), false);
  await forEachAtOnce(keys, options.concurrency ?? config.concurrency, async (key) => {
    if (options.restart || !isCurrent(await tools.keys.get(key))) {
      await run.pace.turn();
      if ((await backfillKey(tools, key, run)) === 'nothing') absent++;
    }
    run.tally.done++;
  });
  if (options.last && run.tally.failed === 0) await store.documents.put(suppliedKeysNote(name), true);
  return { ...run.tally, absent };
}

import { Refusal } from '../../refusal.js';
import { forEachAtOnce } from '../background.js';
import { isCurrent } from '../rules/record.js';
import type { JobOptions, Tally } from '../types.js';
import { Pace } from './pace.js';
import { copyForJob, type JobTools, type Phase, type Run, relists } from './phases.js';
import { addFinding, emptyTally } from './tally.js';

async function backfillKey(tools: JobTools, key: string, run: Run): Promise<void> {
  const { status, why = '', wrote } = await copyForJob(tools, key, run);
  if (status === 'current' && wrote) run.tally.copied++;
  else if (status === 'busy' || status === 'held') run.tally.busy++;
  else if (status === 'disputed') addFinding(run.tally, { key, kind: 'conflict', fields: [], why });
  else if (status === 'failed') addFinding(run.tally, { key, kind: 'failed', fields: [], why });
}

export function backfillPhases(tools: JobTools): Phase[] {
  const source = tools.listings.legacy;
  if (!source)
    throw new Refusal('There is no sync.legacy.list to take keys from; configure it, or give a file of keys.');
  const first: Phase = { source, visit: (key, run) => backfillKey(tools, key, run) };
  return [first, ...relists(first, source, (keys) => tools.keys.unknown(keys))];
}

/** The document that says that keys were backfilled from a file. */
export function suppliedKeysNote(migration: string): string {
  return `jobs/${migration}/keys-supplied`;
}

export async function backfillKeys(tools: JobTools, keys: string[], options: JobOptions): Promise<Tally> {
  const { config, store, name } = tools;
  const run: Run = { options, tally: emptyTally(), pace: new Pace(tools, options.rate, config.retry.cap) };
  await forEachAtOnce(keys, options.concurrency ?? config.concurrency, async (key) => {
    if (options.restart || !isCurrent(await tools.keys.get(key))) {
      await run.pace.turn();
      await backfillKey(tools, key, run);
    }
    run.tally.done++;
  });
  await store.documents.put(suppliedKeysNote(name), true);
  return run.tally;
}

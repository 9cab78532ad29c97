import { Refusal } from '../../refusal.js';
import { forEachAtOnce } from '../background.js';
import type { CopyResult } from '../copy/copier.js';
import { isCurrent } from '../rules/record.js';
import { suppliedKeysNote } from './complete.js';
import { countAhead } from './count.js';
import { Coverage } from './coverage.js';
import { Pace } from './pace.js';
import { copyForJob, type JobTools, newRun, type Run, roomFor } from './run.js';
import { addFinding } from './tally.js';
import type { JobOptions, Tally } from './types.js';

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

export function refuseWithoutList({ sides }: JobTools): void {
  if (!sides.legacy.listing)
    throw new Refusal('There is no sync.legacy.list to take keys from; configure it, or give a file of keys.');
}

/** Copies what legacy lists. A run that resumes reads the list from the top, and passes over what the ledger has. */
export async function backfill(tools: JobTools, run: Run): Promise<void> {
  refuseWithoutList(tools);
  countAhead(tools, run);
  const coverage = new Coverage(tools, run, 'legacy', async (key) =>
    (await backfillKey(tools, key, run)) === 'nothing' ? 'absent' : undefined,
  );
  const passed = run.checkpoint?.pages ?? 0;
  let pages = 0;
  await coverage.list('legacy', async (keys) => {
    await coverage.listed(keys, ++pages <= passed ? await tools.keys.ledger.known(keys) : undefined);
    if (pages > passed) run.checkpoint = { pages, tally: structuredClone(run.tally) };
  });
  // What the list leaves out is reported and not copied: the few keys that a sample finds would only hide the rest.
  await coverage.ledger(true);
  await coverage.gaps(['legacy'], true);
  run.problems.push(...(await coverage.settle('legacy')));
}

export async function backfillKeys(tools: JobTools, keys: string[], options: BatchOptions): Promise<BatchTally> {
  const { config, store, name } = tools;
  const run = newRun(options, new Pace(tools, options.rate, config.retry.cap));
  let absent = 0;
  await store.documents.put(suppliedKeysNote(name), false);
  await forEachAtOnce(
    keys,
    () => roomFor(tools, run, run.tally.done),
    async (key) => {
      if (options.restart || !isCurrent(await tools.keys.get(key))) {
        await run.pace.turn();
        if ((await backfillKey(tools, key, run)) === 'nothing') absent++;
      }
      run.tally.done++;
    },
  );
  if (options.last && run.tally.failed === 0) await store.documents.put(suppliedKeysNote(name), true);
  return { ...run.tally, absent };
}

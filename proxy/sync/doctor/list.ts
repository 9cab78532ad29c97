import type { Side } from '../../../config/values.js';
import { messageOf } from '../context.js';
import { Coverage } from '../jobs/coverage.js';
import { Interrupted, Pace } from '../jobs/pace.js';
import { type JobTools, newRun } from '../jobs/run.js';
import { SideFault } from '../sides/fault.js';
import { finding, type Observation, ok, unchecked, warning } from './types.js';

export const SAMPLE = 20;
/** Milliseconds after which a long list is left to a reconcile. */
const LONGEST_WALK = 30_000;

export interface ListCheck {
  observations: Observation[];
  /** Keys from all over the list. */
  sample: string[];
  /** Its keys that are plain numbers, in order; undefined unless it was read to its end. */
  numbers: Float64Array | undefined;
}

const WITHOUT: Record<Side, Observation> = {
  legacy: warning('There is no list.', 'Configure sync.legacy.list, or backfill from a file that has every key.'),
  modern: warning('There is no list.', 'Configure sync.modern.list, or an entity that only modern has is never found.'),
};

/** Walks a side's list as a job would, and reads only keys that it leaves out. */
export async function checkList(tools: JobTools, side: Side): Promise<ListCheck> {
  const { sides, clock } = tools;
  const sample: string[] = [];
  if (!sides[side].listing) return { observations: [WITHOUT[side]], sample, numbers: undefined };
  const run = newRun({}, new Pace(tools, undefined, 0));
  let seen = 0;
  const coverage = new Coverage(tools, run, side, async (key) => {
    const place = seen++ < SAMPLE ? sample.length : Math.floor(clock.random() * seen);
    if (place < SAMPLE) sample[place] = key;
    return undefined;
  });
  const cancel = clock.after(LONGEST_WALK, () => {
    run.pace.stopped = true;
  });
  try {
    await coverage.list(side);
    await coverage.ledger(true);
    await coverage.gaps([side], true);
    const problems = await coverage.settle(side);
    const numbers = coverage.numbered.plain();
    const whole = ok(`It gives ${seen} keys, and neither the ledger nor a gap between numbers showed another.`);
    const observations: Observation[] = [
      ...problems.map((saw) => ({ result: 'finding' as const, saw })),
      ...run.warnings.map((saw) => ({ result: 'warning' as const, saw })),
    ];
    return { observations: observations.length > 0 ? observations : [whole], sample, numbers };
  } catch (error) {
    if (!(error instanceof Interrupted || error instanceof SideFault)) throw error;
    const observation =
      error instanceof Interrupted
        ? unchecked(`It was left after ${seen} keys.`, 'Run "strangler reconcile", which reads all of it.')
        : finding(`After ${seen} keys, ${messageOf(error)}.`, `Correct sync.${side}.list, or start ${side}.`);
    return { observations: [observation], sample, numbers: undefined };
  } finally {
    cancel();
  }
}

import { parseJson, type Value } from '../../../acl/index.js';
import { SIDES, type Side } from '../../../config/values.js';
import { ABSENT, isCurrent, type KeyRecord } from '../rules/record.js';
import { SideFault } from '../sides/fault.js';
import { countAhead } from './count.js';
import { Coverage, type Visited } from './coverage.js';
import { examine, isChanging } from './examine.js';
import { openCreates, undrained } from './open-work.js';
import { copyForJob, type JobTools, type Run } from './run.js';
import { addFinding } from './tally.js';

/** Compares the sides on the union of both lists and the ledger. */
export async function reconcile(tools: JobTools, run: Run): Promise<void> {
  countAhead(tools, run);
  const coverage = new Coverage(tools, run, 'legacy', (key) => reconcileKey(tools, key, run));
  const broken = new Set<Side>();
  for (const side of SIDES) {
    await coverage.list(side).catch((error) => {
      // With nothing gained the settings are more likely wrong than the list.
      if (!(error instanceof SideFault) || run.tally.done === 0) throw error;
      broken.add(side);
      run.problems.push(`The list of ${side} could not be read to its end: ${error.message}.`);
    });
  }
  await coverage.ledger();
  await coverage.gaps(SIDES);
  for (const side of SIDES) if (!broken.has(side)) run.problems.push(...(await coverage.settle(side)));
  run.problems.push(...(await openCreates(tools, run.pace)), ...(await undrained(tools, SIDES)));
  for (const side of SIDES) {
    if (!tools.sides[side].listing)
      run.warnings.push(`There is no sync.${side}.list, so an entity that only ${side} has may have been missed.`);
  }
}

async function reconcileKey(tools: JobTools, key: string, run: Run): Promise<Visited> {
  const { options, tally } = run;
  const { finding, states, record } = await examine(tools, key, run);
  const visited = states.legacy !== undefined ? 'present' : finding ? undefined : 'absent';
  if (!finding) {
    if ((options.enrol || options.repair) && !knows(tools, record, states.legacy)) await copyForJob(tools, key, run);
    return visited;
  }
  if (await isChanging(tools, key, record)) {
    tally.busy++;
    return visited;
  }
  if (options.repair) {
    const { status, why } = await copyForJob(tools, key, run);
    finding.repaired = status === 'current';
    if (finding.repaired) tally.copied++;
    else finding.why = why ?? (status === 'held' ? 'It needs a write to legacy, and sync is off.' : 'It is changing.');
  } else if (record.conflict) {
    finding.why = record.conflict.why;
  }
  addFinding(tally, finding);
  return visited;
}

/** A ledger from an old backup holds an older agreed state, and would take the next write for a conflict. */
function knows({ shapes }: JobTools, record: KeyRecord, state: Value | undefined): boolean {
  if (!isCurrent(record)) return false;
  if (state === undefined || record.agreed === ABSENT) return state === undefined && record.agreed === ABSENT;
  return shapes.differing(state, parseJson(record.agreed ?? ABSENT)).length === 0;
}

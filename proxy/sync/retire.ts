import { Refusal } from '../refusal.js';
import { sleep } from './clock.js';
import { messageOf } from './context.js';
import { suppliedKeysNote } from './jobs/complete.js';
import type { Jobs } from './jobs/jobs.js';
import { Interrupted } from './jobs/pace.js';
import type { JobTools } from './jobs/phases.js';
import { findUnlisted } from './jobs/unlisted.js';
import type { Mover } from './mover.js';
import { SideFault } from './sides/fault.js';
import type { Job } from './types.js';

const POLL = 50;
/** How many times `sync.wait` the relay gets to copy the changes that were under way. */
const CATCH_UP = 5;

export function keysCounted(count: number): string {
  return count === 1 ? '1 key' : `${count} keys`;
}

/** Ends a migration, once a look at every key on both sides has shown that modern holds everything. */
export async function retire(tools: JobTools, reconciles: Jobs, mover: Mover): Promise<void> {
  const { toggles } = tools;
  if (!toggles.retired()) {
    refuseFor(await obstacles(tools));
    refuseFor(await gapsInList(tools));
    refuseFor(disagreements(await verify(tools, reconciles)));
    refuseFor([...(await lagging(tools)), ...(await obstacles(tools))]);
    await toggles.setRetired(true, { source: 'retire' });
  }
  await mover.sweep(false);
}

function refuseFor(reasons: string[]): void {
  if (reasons.length > 0) throw new Refusal('The migration cannot be retired yet.', 409, reasons);
}

async function obstacles({ toggles, keys, listings, store, name }: JobTools): Promise<string[]> {
  const { percent, sync } = toggles.values();
  const { dead, conflicts } = await keys.ledger.counts();
  const reasons: string[] = [];
  if (percent < 100) reasons.push(`The dial is at ${percent}%, not 100%.`);
  if (!sync) reasons.push('Sync is off.');
  if (dead > 0) reasons.push(`${keysCounted(dead)} cannot be copied (dead).`);
  if (conflicts > 0) reasons.push(`${keysCounted(conflicts)} in conflict must be resolved.`);
  if (!listings.legacy && !(await store.documents.get(suppliedKeysNote(name)))) {
    reasons.push(
      'Nothing tells which keys legacy has: configure sync.legacy.list, or finish a backfill from a file of keys.',
    );
  }
  return reasons;
}

async function gapsInList(tools: JobTools): Promise<string[]> {
  const list = tools.listings.legacy;
  try {
    const key = list && (await findUnlisted(tools, list));
    if (key === undefined) return [];
    return [
      `Legacy has key ${key}, but its list leaves it out, so others may never have been copied: ` +
        'check the paging in sync.legacy.list, or remove that and backfill from a file of keys.',
    ];
  } catch (error) {
    if (error instanceof Interrupted) throw new Refusal('The proxy stopped or reloaded during the check.', 503);
    if (error instanceof SideFault) return [`The check of legacy's list did not finish: ${messageOf(error)}.`];
    throw error;
  }
}

async function verify({ clock }: JobTools, reconciles: Jobs): Promise<Job> {
  const { id } = await reconciles.start({ enrol: true, restart: true });
  for (;;) {
    await sleep(clock, POLL);
    const job = await reconciles.get();
    if (job?.id !== id) throw new Refusal('Another reconcile replaced the one that was checking the keys.');
    if (job.state !== 'running') return job;
  }
}

function disagreements({ state, error, missing, extra, differing, failed, findings }: Job): string[] {
  if (state !== 'done') return [`The check of both sides did not finish: ${error ?? 'it was stopped'}.`];
  const counts = [
    ['missing', missing, 'not copied to modern; run backfill'],
    ['extra', extra, 'on modern alone; run reconcile --repair'],
    ['differing', differing, 'different on the two sides; run reconcile'],
    ['failed', failed, 'unreadable; run reconcile'],
  ] as const;
  return counts.flatMap(([kind, count, what]) => {
    const example = findings.find((finding) => finding.kind === kind)?.key;
    return count > 0 ? [`${keysCounted(count)}${example ? `, such as ${example}` : ''}: ${what}.`] : [];
  });
}

/** Under live traffic the backlog is never empty, so it is enough that all that is in it now gets copied. */
async function lagging({ keys, store, clock, config }: JobTools): Promise<string[]> {
  const since = await store.now();
  const giveUpAt = clock.now() + CATCH_UP * config.wait;
  for (;;) {
    const { oldestBehindSince, behind } = await keys.ledger.counts();
    if (oldestBehindSince === null || oldestBehindSince > since) return [];
    if (clock.now() > giveUpAt) return [`The backlog holds ${keysCounted(behind.legacy + behind.modern)}.`];
    await sleep(clock, POLL);
  }
}

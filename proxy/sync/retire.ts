import { Refusal } from '../refusal.js';
import { sleep } from './clock.js';
import { suppliedKeysNote } from './jobs/backfill.js';
import type { Jobs } from './jobs/jobs.js';
import type { JobTools } from './jobs/phases.js';
import type { Mover } from './mover.js';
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
    reasons.push('Nothing tells which keys legacy has: configure sync.legacy.list, or backfill from a file of keys.');
  }
  return reasons;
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

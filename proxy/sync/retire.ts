import { permitNamesEntity } from '../../config/sections/identity.js';
import { Refusal } from '../refusal.js';
import { sleep } from './clock.js';
import { suppliedKeysNote } from './jobs/complete.js';
import type { Jobs } from './jobs/jobs.js';
import { undrained } from './jobs/open-work.js';
import type { JobTools } from './jobs/run.js';
import type { Job } from './jobs/types.js';
import { awaitStragglers, leftOnLegacy, retireWithLastChanges } from './last-changes.js';
import type { Mover } from './mover.js';

const POLL = 50;
/** How many times `sync.wait` the relay gets to copy the changes that were under way. */
const CATCH_UP = 5;

export function keysCounted(count: number): string {
  return count === 1 ? '1 key' : `${count} keys`;
}

/** Ends a migration, once a look at every key on both sides has shown that modern holds everything. Gives warnings. */
export async function retire(tools: JobTools, reconciles: Jobs, mover: Mover): Promise<string[]> {
  const { toggles } = tools;
  const warnings: string[] = [];
  if (!toggles.retired()) {
    refuseFor(await obstacles(tools));
    const checked = await verify(tools, reconciles);
    refuseFor(disagreements(checked));
    refuseFor(await undrained(tools, ['legacy', 'modern']));
    refuseFor([...(await lagging(tools)), ...(await obstacles(tools))]);
    await retireWithLastChanges(tools);
    warnings.push(...(checked.warnings ?? []));
  }
  await awaitStragglers(tools);
  await mover.sweep(false);
  return [...warnings, ...(await leftOnLegacy(tools))];
}

function refuseFor(reasons: string[]): void {
  if (reasons.length > 0) throw new Refusal('The migration cannot be retired yet.', 409, reasons);
}

/** What stands against retirement, as far as that shows without reading the keys. */
export async function obstacles({
  toggles,
  keys,
  sides,
  store,
  name,
  migration,
  capture,
}: JobTools): Promise<string[]> {
  const { percent, sync } = toggles.values();
  const { dead, conflicts } = await keys.ledger.counts();
  const reasons: string[] = [];
  if (percent < 100) reasons.push(`The dial is at ${percent}%, not 100%.`);
  if (!sync) reasons.push('Sync is off.');
  if (dead > 0) reasons.push(`${keysCounted(dead)} cannot be copied (dead).`);
  if (conflicts > 0) reasons.push(`${keysCounted(conflicts)} in conflict must be resolved.`);
  if (!sides.legacy.listing && !(await store.documents.get(suppliedKeysNote(name)))) {
    reasons.push(
      'Nothing tells which keys legacy has: configure sync.legacy.list, or finish a backfill from a file of keys.',
    );
  }
  const asking = migration.routes.filter((route) => route.side !== 'legacy' && permitNamesEntity(route));
  if (asking.length > 0) {
    const routes = [...new Set(asking.map(({ match }) => `${match.method} ${match.path}`))].join(', ');
    reasons.push(
      `The permit of ${routes} asks legacy about the entity, which it would no longer have: ` +
        'let modern judge its callers, and write permit: modern.',
    );
  }
  return [...reasons, ...((await capture?.status())?.faults ?? [])];
}

async function verify({ clock, closing }: JobTools, reconciles: Jobs): Promise<Job> {
  const { id } = await reconciles.start({ enrol: true, restart: true });
  for (;;) {
    await sleep(clock, POLL);
    if (closing.aborted) throw new Refusal('The proxy stopped or reloaded during the check.', 503);
    const job = await reconciles.get();
    if (job?.id !== id) throw new Refusal('Another reconcile replaced the one that was checking the keys.');
    if (job.state !== 'running') return job;
  }
}

/** One sentence for each kind of finding, with a key as an example. */
export function sentencesOf(
  job: Job,
  meanings: Partial<Record<'missing' | 'extra' | 'differing' | 'failed', string>>,
): string[] {
  return Object.entries(meanings).flatMap(([kind, meaning]) => {
    const count = job[kind as keyof typeof meanings];
    const example = job.findings.find((finding) => finding.kind === kind)?.key;
    return count > 0 ? [`${keysCounted(count)}${example ? `, such as ${example}` : ''}: ${meaning}.`] : [];
  });
}

/** A list that is not whole comes first and alone, since the counts then mean little. */
function disagreements(job: Job): string[] {
  if (job.state !== 'done') return [`The check of both sides did not finish: ${job.error ?? 'it was stopped'}.`];
  if (job.problems?.length) return job.problems;
  return sentencesOf(job, {
    missing: 'not copied to modern; run backfill',
    extra: 'on modern alone; run reconcile --repair',
    differing: 'different on the two sides; run reconcile',
    failed: 'unreadable; run reconcile',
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

import { isDeepStrictEqual } from 'node:util';
import { Refusal } from '../../proxy/refusal.js';

const POLL = 50;

/** Asks until the answer is truthy. Gives undefined if that takes longer than `patience`. */
async function poll(world, patience, ask) {
  for (const giveUpAt = world.time.now + patience; world.time.now < giveUpAt; await world.time.sleep(POLL)) {
    const answer = await world.through(({ operations }) => ask(operations));
    if (answer && !(answer instanceof Refusal)) return answer;
  }
}

const floors = ({ truth }) => [...truth.keys].map(([key, { acknowledged }]) => [key, acknowledged]);

function requireWrites(world, side, acknowledged, claim) {
  for (const [key, since] of acknowledged) {
    if (!world.truth.allows(key, since, world.sides[side].get(key)))
      world.violate(`${claim}, but ${side} lacks a write to ${key}`);
  }
}

/** Runs a job to its end. Gives undefined if it has none in time. */
export async function runJob(world, kind, patience, options = {}) {
  const started = await poll(world, POLL, (operations) => operations.startJob(kind, { restart: true, ...options }));
  if (!started) return undefined;
  const ended = await poll(world, patience, async (operations) => {
    const job = await operations.job(kind);
    return job.state !== 'running' && job;
  });
  if (!ended) await world.through(({ operations }) => operations.stopJob(kind));
  return ended;
}

/** Does what the command does, and says whether it ended well. */
export async function rollback(world, patience) {
  world.dial({ percent: 0, lists: 0 });
  const back = async (operations) => {
    const { count, reasons } = await operations.remaining(10);
    return count === 0 && reasons.length === 0;
  };
  if (!(await poll(world, patience, back))) return false;
  if (!(await poll(world, POLL, (operations) => operations.startRollbackCheck().then(() => true)))) return false;
  const check = await poll(world, patience, async (operations) => {
    const found = await operations.rollbackCheck();
    return found && !found.running && found;
  });
  world.trace('rollback', check);
  if (!check || check.reasons.length > 0 || !(await poll(world, POLL, back))) return false;
  world.events.rollbacks++;
  requireWrites(world, 'legacy', floors(world), 'rollback said done');
  return true;
}

/** Says whether it found nothing. Then no entity may have been uneven all along. */
export async function reconcile(world, patience) {
  const { legacy, modern } = world.sides;
  const revisions = (key) => `${legacy.entities.get(key)?.etag} ${modern.entities.get(key)?.etag}`;
  const uneven = [...world.truth.keys.keys()].filter((key) => !isDeepStrictEqual(legacy.get(key), modern.get(key)));
  const before = uneven.map(revisions);
  const job = await runJob(world, 'reconcile', patience);
  world.trace('reconcile', job);
  if (job?.state !== 'done') return false;
  if (job.missing + job.extra + job.differing + job.conflicts + job.failed + job.busy + (job.problems?.length ?? 0) > 0)
    return false;
  world.events.reconciles++;
  for (const [index, key] of uneven.entries()) {
    if (revisions(key) === before[index]) world.violate(`reconcile said fine, but ${key} differs`);
  }
  return true;
}

/** Says whether the migration is retired. */
export async function retire(world) {
  world.dial({ percent: 100, sync: true });
  const acknowledged = floors(world);
  const outcome = await world.through(({ operations }) => operations.retire());
  world.trace('retire', outcome?.reasons ?? outcome?.message ?? outcome);
  if (outcome instanceof Refusal) world.events.refusals++;
  if (!world.values.retired) return false;
  world.events.retirements++;
  requireWrites(world, 'modern', acknowledged, 'retire passed');
  return true;
}

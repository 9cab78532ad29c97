import type { Side } from '../../../config/values.js';
import { DOUBTFUL_STATUSES } from '../../sync/sides/fault.js';
import type { Ownership, Wish, WriteOutcome } from '../../sync/types.js';
import { Problem } from '../problem.js';
import type { Attempt, Visit } from './visit.js';

export function outcomeOf(attempt: Attempt): WriteOutcome {
  if (attempt.kind === 'failed') return attempt.error.sent ? 'doubt' : 'unsent';
  if (DOUBTFUL_STATUSES.has(attempt.status)) return 'doubt';
  if (attempt.status < 400) return 'applied';
  return attempt.status < 500 ? 'refused' : 'failed';
}

/** Only a write that provably never reached modern may be offered to legacy. */
export function missedModern(visit: Visit, attempt: Attempt): boolean {
  const unsent = attempt.failed && outcomeOf(attempt) === 'unsent';
  return unsent && attempt.side === 'modern' && !visit.migration.toggles.retired();
}

export async function serveWrite(visit: Visit): Promise<void> {
  const { key, migration, found, exchange } = visit;
  const { ownership } = migration;
  if (ownership && key !== undefined) return await writeUnderLease(visit, ownership, key);
  if (ownership) return await writeWithoutKey(visit, ownership);
  const keyless = found.state === 'unreadable' && !migration.toggles.retired();
  await writeUnrecorded(visit, keyless ? visit.choose('legacy', 'no key') : visit.wanted(key ?? exchange.inbound.url));
}

/** A write that no ledger accounts for, as where both sides share a database. */
export async function writeUnrecorded(visit: Visit, wanted: Side): Promise<void> {
  if (wanted === 'modern' && visit.translatesBody) await visit.holdBody();
  const attempt = await visit.attempt(visit.reachable(wanted));
  visit.conclude(missedModern(visit, attempt) ? await visit.attempt(visit.fallBack()) : attempt);
}

async function writeWithoutKey(visit: Visit, ownership: Ownership): Promise<void> {
  const { found, match, migration, exchange } = visit;
  // A route with no key that is pinned to legacy is the operator's word that it touches no entity.
  if (found.state === 'none' && (match.pinned || migration.toggles.retired())) {
    return await writeUnrecorded(visit, visit.wanted(exchange.inbound.url));
  }
  if (migration.toggles.retired() || (await ownership.modernOwnsAny())) {
    const why = found.state === 'unreadable' ? found.why : 'its route names none';
    throw new Problem(400, `The key of this write cannot be read: ${why}.`);
  }
  await writeUnrecorded(visit, visit.choose('legacy', 'no key'));
}

async function writeUnderLease(visit: Visit, ownership: Ownership, key: string): Promise<void> {
  // A slow client must not use up the lease.
  await visit.holdBody();
  const wish = visit.wishFor(key);
  const onLegacy: Wish = { ...wish, wanted: 'legacy', pinned: true };

  /** Undefined where the owner turns out to be modern, and the request cannot be translated. */
  async function tryUnder(wished: Wish): Promise<Attempt | undefined> {
    const lease = await ownership.beginWrite(key, wished);
    let outcome: WriteOutcome = 'unsent';
    try {
      if (visit.reachable(lease.side) !== lease.side) return undefined;
      if (lease.side !== wished.wanted) visit.choose(lease.side, 'owner');
      outcome = 'doubt';
      const attempt = await visit.attempt(lease.side, lease.deadline);
      outcome = outcomeOf(attempt);
      return attempt;
    } finally {
      await lease.end(outcome);
    }
  }

  let attempt = (await tryUnder(wish)) ?? ((await tryUnder(onLegacy)) as Attempt);
  if (missedModern(visit, attempt)) {
    attempt = (await tryUnder({ ...onLegacy, ownerDown: true })) as Attempt;
    visit.fallBack();
  }
  visit.conclude(attempt);
}

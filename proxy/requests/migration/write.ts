import type { Side } from '../../../config/values.js';
import { DOUBTFUL_STATUSES } from '../../sync/sides/fault.js';
import type { Ownership, RoutingIntent, WriteOutcome } from '../../sync/types.js';
import { Problem } from '../problem.js';
import type { Attempt, RoutedRequest } from './routed-request.js';

export function outcomeOf(attempt: Attempt): WriteOutcome {
  if (attempt.kind === 'failed') return attempt.error.sent ? 'doubt' : 'unsent';
  if (DOUBTFUL_STATUSES.has(attempt.status)) return 'doubt';
  if (attempt.status < 400) return 'applied';
  return attempt.status < 500 ? 'refused' : 'failed';
}

/** Only a write that provably never reached modern may be offered to legacy. */
export function missedModern(routed: RoutedRequest, attempt: Attempt): boolean {
  const unsent = attempt.failed && outcomeOf(attempt) === 'unsent';
  return unsent && attempt.side === 'modern' && !routed.migration.toggles.retired();
}

export async function serveWrite(routed: RoutedRequest): Promise<void> {
  const { key, migration, found, exchange } = routed;
  const { ownership } = migration;
  if (ownership && key !== undefined) return await writeUnderLease(routed, ownership, key);
  if (ownership) return await writeWithoutKey(routed, ownership);
  const keyless = found.state === 'unreadable' && !migration.toggles.retired();
  await writeUnrecorded(
    routed,
    keyless ? routed.choose('legacy', 'no key') : routed.wanted(key ?? exchange.inbound.url),
  );
}

/** A write that no ledger accounts for, as where both sides share a database. */
export async function writeUnrecorded(routed: RoutedRequest, wanted: Side): Promise<void> {
  if (wanted === 'modern' && routed.translatesBody) await routed.holdBody();
  const attempt = await routed.attempt(routed.reachable(wanted));
  routed.conclude(missedModern(routed, attempt) ? await routed.attempt(routed.fallBack()) : attempt);
}

async function writeWithoutKey(routed: RoutedRequest, ownership: Ownership): Promise<void> {
  const { found, match, migration, exchange } = routed;
  // A route with no key that is pinned to legacy is the operator's word that it touches no entity.
  if (found.state === 'none' && (match.pinned || migration.toggles.retired())) {
    return await writeUnrecorded(routed, routed.wanted(exchange.inbound.url));
  }
  if (migration.toggles.retired() || (await ownership.modernOwnsAny())) {
    const why = found.state === 'unreadable' ? found.why : 'its route names none';
    throw new Problem(400, `The key of this write cannot be read: ${why}.`);
  }
  await writeUnrecorded(routed, routed.choose('legacy', 'no key'));
}

async function writeUnderLease(routed: RoutedRequest, ownership: Ownership, key: string): Promise<void> {
  // A slow client must not use up the lease.
  await routed.holdBody();
  const intent = routed.intentFor(key);
  const onLegacy: RoutingIntent = { ...intent, wanted: 'legacy', pinned: true };

  /** Undefined where the owner turns out to be modern, and the request cannot be translated. */
  async function tryUnder(asked: RoutingIntent): Promise<Attempt | undefined> {
    const lease = await ownership.beginWrite(key, asked);
    let outcome: WriteOutcome = 'unsent';
    try {
      if (routed.reachable(lease.side) !== lease.side) return undefined;
      if (lease.side !== asked.wanted) routed.choose(lease.side, 'owner');
      outcome = 'doubt';
      const attempt = await routed.attempt(lease.side, lease.deadline);
      outcome = outcomeOf(attempt);
      return attempt;
    } finally {
      await lease.end(outcome);
    }
  }

  let attempt = (await tryUnder(intent)) ?? ((await tryUnder(onLegacy)) as Attempt);
  if (missedModern(routed, attempt)) {
    attempt = (await tryUnder({ ...onLegacy, ownerDown: true })) as Attempt;
    routed.fallBack();
  }
  routed.conclude(attempt);
}

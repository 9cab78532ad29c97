import { headerValue } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import type { Ownership, WriteOutcome } from '../../sync/types.js';
import { Problem } from '../problem.js';
import type { Attempt, RoutedRequest } from './routed-request.js';
import { missedModern, outcomeOf, writeUnrecorded } from './write.js';

export async function serveCreate(routed: RoutedRequest): Promise<void> {
  const { ownership, config, toggles } = routed.migration;
  const { headers, id } = routed.exchange.inbound;
  const idempotencyKey = headerValue(headers, 'idempotency-key');
  const creates = config.sync?.creates ?? 'dial';
  const fixed = creates !== 'dial' && !routed.match.pinned && !toggles.retired();
  const wanted = fixed ? routed.choose(creates, 'creates') : routed.wanted(idempotencyKey ?? id);
  if (!ownership) return await writeUnrecorded(routed, wanted);
  await routed.holdBody();
  const first = await createOn(routed.reachable(wanted), routed, ownership, idempotencyKey);
  const fallsBack = first.madeNothing && missedModern(routed, first.attempt);
  routed.conclude((fallsBack ? await createOn(routed.fallBack(), routed, ownership, idempotencyKey) : first).attempt);
}

async function createOn(
  wanted: Side,
  routed: RoutedRequest,
  ownership: Ownership,
  idempotencyKey: string | undefined,
): Promise<{ attempt: Attempt; madeNothing: boolean }> {
  const lease = await ownership.beginCreate(wanted, idempotencyKey);
  let outcome: WriteOutcome = 'unsent';
  let attempt: Attempt;
  let key: string | undefined;
  let madeNothing: boolean;
  try {
    if (lease.side !== wanted) routed.choose(lease.side, 'retry');
    if (routed.reachable(lease.side) !== lease.side) {
      throw new Problem(422, 'This Idempotency-Key was used for a different request.');
    }
    outcome = 'doubt';
    attempt = await routed.attempt(lease.side, lease.deadline);
    outcome = outcomeOf(attempt);
    const created = attempt.kind === 'held' && attempt.status < 400 && !attempt.untranslatable && attempt.answer;
    if (created) key = routed.facade.router.createdKey(routed.match, created);
    routed.exchange.key = key;
  } finally {
    madeNothing = await lease.end(outcome, key);
  }
  return { attempt, madeNothing };
}

import { headerValue } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import type { Ownership, WriteOutcome } from '../../sync/types.js';
import { reusedKey } from '../problem.js';
import { type Attempt, attemptOn, conclude, fallBack } from './attempt.js';
import { countUnmapped, missedModern, outcomeOf, wouldLoseFields } from './outcome.js';
import type { RoutedRequest } from './routed-request.js';
import { writeUnrecorded } from './write.js';

export async function serveCreate(routed: RoutedRequest): Promise<void> {
  const { ownership, config, toggles } = routed.migration;
  const { headers, id } = routed.exchange.inbound;
  const idempotencyKey = headerValue(headers, 'idempotency-key');
  const creates = config.sync?.creates ?? 'dial';
  const fixed = creates !== 'dial' && !routed.match.pinned && !toggles.retired();
  const wanted = fixed ? routed.choose(creates, 'creates') : routed.wanted(idempotencyKey ?? id);
  if (!ownership) return await writeUnrecorded(routed, wanted);
  await routed.holdBody();
  const reachable = await routed.reachable(wanted);
  const side = wouldLoseFields(routed) ? routed.choose('legacy', 'unmapped') : reachable;
  const first = await createOn(side, routed, ownership, idempotencyKey);
  const fallsBack = first.madeNothing && missedModern(routed, first.attempt);
  const { attempt } = fallsBack ? await createOn(fallBack(routed), routed, ownership, idempotencyKey) : first;
  countUnmapped(routed, attempt);
  conclude(routed, attempt);
}

async function createOn(
  wanted: Side,
  routed: RoutedRequest,
  ownership: Ownership,
  idempotencyKey: string | undefined,
): Promise<{ attempt: Attempt; madeNothing: boolean }> {
  const lease = await ownership.beginCreate(wanted, idempotencyKey, () => routed.decoded());
  let outcome: WriteOutcome = 'unsent';
  let attempt: Attempt;
  let key: string | undefined;
  let madeNothing: boolean;
  try {
    if (lease.side !== wanted) routed.choose(lease.side, 'retry');
    if ((await routed.reachable(lease.side)) !== lease.side) throw reusedKey();
    outcome = 'doubt';
    attempt = await attemptOn(lease.side, routed, { deadline: lease.deadline });
    outcome = outcomeOf(attempt);
    const created = attempt.kind === 'held' && attempt.status < 400 && !attempt.untranslatable && attempt.answer;
    if (created) key = routed.facade.router.createdKey(routed.match, created);
    routed.exchange.key = key;
  } finally {
    madeNothing = await lease.end(outcome, key);
  }
  return { attempt, madeNothing };
}

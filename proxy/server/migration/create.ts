import { headerValue } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import type { Ownership, WriteOutcome } from '../../sync/types.js';
import { Problem } from '../problem.js';
import type { Attempt, Visit } from './visit.js';
import { missedModern, outcomeOf, writeUnrecorded } from './write.js';

export async function serveCreate(visit: Visit): Promise<void> {
  const { ownership, config, toggles } = visit.migration;
  const { headers, id } = visit.exchange.inbound;
  const idempotencyKey = headerValue(headers, 'idempotency-key');
  const creates = config.sync?.creates ?? 'dial';
  const fixed = creates !== 'dial' && !visit.match.pinned && !toggles.retired();
  const wanted = fixed ? visit.choose(creates, 'creates') : visit.wanted(idempotencyKey ?? id);
  if (!ownership) return await writeUnrecorded(visit, wanted);
  await visit.holdBody();
  const first = await createOn(visit.reachable(wanted), visit, ownership, idempotencyKey);
  const fallsBack = first.madeNothing && missedModern(visit, first.attempt);
  visit.conclude((fallsBack ? await createOn(visit.fallBack(), visit, ownership, idempotencyKey) : first).attempt);
}

async function createOn(
  wanted: Side,
  visit: Visit,
  ownership: Ownership,
  idempotencyKey: string | undefined,
): Promise<{ attempt: Attempt; madeNothing: boolean }> {
  const lease = await ownership.beginCreate(wanted, idempotencyKey);
  let outcome: WriteOutcome = 'unsent';
  let attempt: Attempt;
  let key: string | undefined;
  let madeNothing: boolean;
  try {
    if (lease.side !== wanted) visit.choose(lease.side, 'retry');
    if (visit.reachable(lease.side) !== lease.side) {
      throw new Problem(422, 'This Idempotency-Key was used for a different request.');
    }
    outcome = 'doubt';
    attempt = await visit.attempt(lease.side, lease.deadline);
    outcome = outcomeOf(attempt);
    const created = attempt.kind === 'held' && attempt.status < 400 && !attempt.untranslatable && attempt.answer;
    if (created) key = visit.facade.router.createdKey(visit.match, created);
    visit.exchange.key = key;
  } finally {
    madeNothing = await lease.end(outcome, key);
  }
  return { attempt, madeNothing };
}

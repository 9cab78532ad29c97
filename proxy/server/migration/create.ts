import { headerValue } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import type { Ownership, WriteOutcome } from '../../sync/types.js';
import type { Attempt, Visit } from './visit.js';
import { missedModern, outcomeOf, writeUnrecorded } from './write.js';

export async function serveCreate(visit: Visit): Promise<void> {
  const { ownership, config, toggles } = visit.migration;
  const { headers, id } = visit.exchange.inbound;
  // A client's retry must reach the side that may already know its Idempotency-Key.
  const idempotencyKey = headerValue(headers, 'idempotency-key');
  const creates = config.sync?.creates ?? 'dial';
  const fixed = creates !== 'dial' && !visit.match.pinned && !toggles.retired();
  const wanted = fixed ? visit.choose(creates, 'creates') : visit.wanted(idempotencyKey ?? id);
  if (!ownership) return await writeUnrecorded(visit, wanted);
  await visit.holdBody();
  const attempt = await createOn(visit.reachable(wanted), visit, ownership);
  const fallsBack = idempotencyKey === undefined && missedModern(visit, attempt);
  visit.conclude(fallsBack ? await createOn(visit.fallBack(), visit, ownership) : attempt);
}

async function createOn(side: Side, visit: Visit, ownership: Ownership): Promise<Attempt> {
  const lease = await ownership.beginCreate(side);
  let outcome: WriteOutcome = 'doubt';
  let key: string | undefined;
  try {
    const attempt = await visit.attempt(side, lease.deadline);
    outcome = outcomeOf(attempt);
    if (attempt.kind === 'held' && attempt.status < 400 && !attempt.untranslatable) {
      key = visit.facade.router.createdKey(visit.match, attempt.answer);
      visit.exchange.key = key;
    }
    return attempt;
  } finally {
    await lease.end(outcome, key);
  }
}

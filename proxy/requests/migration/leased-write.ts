import { headerValue } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import type { Ownership, Rehearsal, WriteIntent, WriteOutcome } from '../../sync/types.js';
import { reusedKey } from '../problem.js';
import { type Attempt, attemptOn, conclude, fallBack } from './attempt.js';
import { mayRehearse, rehearse } from './compared.js';
import { countUnmapped, missedModern, outcomeOf, wouldLoseFields } from './outcome.js';
import type { RoutedRequest } from './routed-request.js';

/** A write to one key, which the ledger records before it is sent and after it has ended. */
class LeasedWrite {
  rehearsal: Rehearsal | undefined;

  constructor(
    private readonly routed: RoutedRequest,
    private readonly ownership: Ownership,
    private readonly key: string,
  ) {}

  async run(): Promise<Attempt> {
    const { routed } = this;
    const attempt = (await this.asWanted()) ?? (await this.onLegacy(false));
    if (!attempt) throw reusedKey();
    const again = missedModern(routed, attempt) ? await this.onLegacy(true) : undefined;
    if (again) fallBack(routed);
    return again ?? attempt;
  }

  /** Undefined where the request may not go to modern, and is either wanted there or its key is there. */
  private async asWanted(): Promise<Attempt | undefined> {
    const { routed, key } = this;
    const wanted = routed.wanted(key);
    if (wanted === 'modern' && (await routed.reachable(wanted)) !== wanted) return undefined;
    // Not pinned: where the key cannot move, losing a field is better than refusing the write.
    const intent = this.intentFor(wouldLoseFields(routed) ? routed.choose('legacy', 'unmapped') : wanted);
    intent.pinned = routed.match.pinned;
    if (wanted === 'legacy' && routed.match.route.config.rehearse) intent.rehearse = await mayRehearse(routed, key);
    const attempt = await this.tryUnder(intent);
    if (attempt || routed.match.pinned) return attempt;
    return (await routed.reachable('modern')) === 'modern' ? this.tryUnder(intent) : undefined;
  }

  /** Undefined where an earlier try with the same Idempotency-Key went to modern. */
  private onLegacy(ownerDown: boolean): Promise<Attempt | undefined> {
    const expectsRefusal = this.routed.clearance?.state === 'refused';
    return this.tryUnder({ ...this.intentFor('legacy'), pinned: true, ownerDown, expectsRefusal });
  }

  private intentFor(wanted: Side): WriteIntent {
    const { routed } = this;
    return {
      wanted,
      pinned: false,
      deletes: routed.match.kind === 'delete',
      route: routed.match.route.label,
      idempotencyKey: headerValue(routed.exchange.inbound.headers, 'idempotency-key'),
      body: () => routed.decoded(),
    };
  }

  /** Undefined where the lease is for modern, and the request has not been allowed there. */
  private async tryUnder(intent: WriteIntent): Promise<Attempt | undefined> {
    const { routed } = this;
    const lease = await this.ownership.beginWrite(this.key, intent);
    let outcome: WriteOutcome = 'unsent';
    let attempt: Attempt | undefined;
    this.rehearsal = lease.rehearsal;
    try {
      if (lease.side === 'modern') {
        // With no `permit` to ask, the check waits for nothing, and this lease can be used.
        if (!intent.pinned && !routed.migration.access) await routed.reachable('modern');
        if (intent.pinned || !routed.forModern) return undefined;
      }
      if (lease.side !== intent.wanted) routed.choose(lease.side, 'owner');
      outcome = 'doubt';
      attempt = await attemptOn(lease.side, routed, { deadline: lease.deadline });
      outcome = outcomeOf(attempt);
      return attempt;
    } finally {
      const answer = attempt?.kind === 'held' && !attempt.untranslatable ? attempt.answer : undefined;
      await lease.end(outcome, answer && (() => routed.decoded(answer)));
    }
  }
}

export async function writeUnderLease(routed: RoutedRequest, ownership: Ownership, key: string): Promise<void> {
  // A slow client must not use up the lease.
  await routed.holdBody();
  const write = new LeasedWrite(routed, ownership, key);
  let attempt: Attempt | undefined;
  try {
    attempt = await write.run();
    countUnmapped(routed, attempt);
    conclude(routed, attempt);
  } finally {
    if (write.rehearsal) rehearse(routed, write.rehearsal, attempt);
  }
}

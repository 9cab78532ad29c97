import type { RetryPolicy } from '../../../config/sections/sync.js';
import { other } from '../context.js';
import { backoff } from './backoff.js';
import { ABSENT, type Dispute, type Field, type KeyRecord, type Lease, type Moment, type Uneven } from './record.js';

/** Milliseconds before a copy that is still reading can lose its lease to another proxy. */
export const READING_LEASE = 2000;
/** Milliseconds between looks at a key that is suspect, or that met an outage. */
const SOON = 200;

/** A copy's hold on a key, with the record as it stood when the copy began. */
export interface CopyClaim {
  id: string;
  since: number;
  record: KeyRecord;
}

export function takeCopyLease(record: KeyRecord, id: string, holder: string, moment: Moment): CopyClaim | undefined {
  const { copy } = record;
  if (copy?.writes) return undefined;
  if (copy && copy.until > moment.now && !moment.isGone(copy.holder)) return undefined;
  const takeovers = copy ? Math.min(copy.takeovers + 1, 6) : 0;
  const until = moment.now + READING_LEASE * 2 ** takeovers;
  record.copy = { id, holder, deadline: until, until, takeovers };
  return { id, since: moment.now, record };
}

/** No client write overlapped the copy so far. */
export function undisturbed(record: KeyRecord, claim: CopyClaim): boolean {
  return record.version === claim.record.version && record.writes.length === 0;
}

export type Intent =
  | { writes: 'follower'; found: string; state: string; terms: string }
  | { writes: 'owner'; state: string; fields: Field[] };

/** Records what a copy is about to write, and keeps its lease until that write can no longer land. */
export function recordIntent(
  record: KeyRecord,
  claim: CopyClaim,
  intent: Intent,
  times: Pick<Lease, 'deadline' | 'until'>,
  now: number,
): boolean {
  if (record.copy?.id !== claim.id) return false;
  record.behindSince ??= now;
  if (intent.writes === 'owner') {
    if (!undisturbed(record, claim)) return false;
    record.version++;
    record.merging = { state: intent.state, fields: intent.fields };
  } else {
    // No earlier copy can still land, so what was found is all that the follower can hold besides this write.
    if (intent.found !== ABSENT || record.agreed !== undefined) record.agreed = intent.found;
    record.pending = intent.state;
    if (record.owner === 'legacy') record.terms = intent.terms;
    delete record.conflict;
  }
  record.copy = { ...record.copy, ...times, writes: intent.writes };
  return true;
}

/** What a read-back showed. */
interface ReadBack {
  agreed?: string;
  uneven?: { fields: Uneven[]; terms: string };
}

export interface CopyFailure extends ReadBack {
  kind: 'failed';
  error: string;
  /** `data`: this entity. `side`: the side, for this key. `outage`: the side, for every key; it counts no attempt. */
  blame: 'data' | 'side' | 'outage';
  /** The write may still land. */
  doubt?: boolean;
  /** The sides are known to differ, or must be treated so. */
  behind?: boolean;
  /** Milliseconds that the side asked for. */
  retryAfter?: number | undefined;
}

export type Verdict =
  | CopyFailure
  | (ReadBack & { kind: 'agreed'; agreed: string })
  /** The key never existed. */
  | { kind: 'nothing' }
  /** The entity is on the follower alone, and belongs there. */
  | { kind: 'adopt' }
  /** Another pass is needed at once. */
  | { kind: 'again'; agreed?: string; merge?: 'accepted' | 'taken' | 'over' }
  | { kind: 'held' }
  /** `grace`: milliseconds in which an announcement, or the entity's return, may still explain it. */
  | { kind: 'disputed'; dispute: Dispute; grace: number; merge?: 'over' };

export interface Ending {
  verdict: Verdict;
  /** Which sides were seen with the entity. */
  seen: { owner: boolean; follower: boolean };
  retry: RetryPolicy;
  chance: number;
}

/** Applies what a copy found. False if the copy had lost its lease, and so has no say. */
export function endCopy(record: KeyRecord, claim: CopyClaim, ending: Ending, now: number): boolean {
  const { copy } = record;
  const { verdict, seen } = ending;
  if (copy?.id !== claim.id) return false;
  if (verdict.kind === 'failed' && verdict.doubt && copy.writes) copy.doubt = true;
  else delete record.copy;
  if (copy.outdated) return false;

  if (seen.owner) {
    record.life = 'live';
    record.bornOn ??= record.owner;
  }
  const mark = record.deleteMark;
  if (mark && mark.until <= claim.since && seen[mark.side === record.owner ? 'owner' : 'follower']) {
    delete record.deleteMark;
  }
  if ('merge' in verdict && record.merging) {
    if (verdict.merge === 'accepted') record.merging.accepted = true;
    else delete record.merging;
    if (verdict.merge === 'taken') delete record.conflict;
  }
  if ('agreed' in verdict && verdict.agreed !== undefined) {
    record.agreed = verdict.agreed;
    delete record.pending;
  }
  if ('uneven' in verdict && verdict.uneven) {
    record.terms = verdict.uneven.terms;
    if (verdict.uneven.fields.length > 0) record.uneven = verdict.uneven.fields;
    else delete record.uneven;
  }
  conclude(record, claim, ending, now);
  return true;
}

function conclude(record: KeyRecord, claim: CopyClaim, ending: Ending, now: number): void {
  const { verdict } = ending;
  if (verdict.kind === 'failed') {
    fail(record, verdict, ending, now);
    return;
  }
  delete record.retryAt;
  if (verdict.kind === 'agreed' || verdict.kind === 'nothing') {
    agree(record, claim, verdict.kind === 'nothing' || verdict.agreed === ABSENT);
    return;
  }
  record.behindSince ??= now;
  if (verdict.kind === 'held') {
    record.undeliveredSince ??= now;
    record.retryAt = now + SOON;
  } else if (verdict.kind === 'adopt' && undisturbed(record, claim)) {
    adopt(record, now);
  } else if (verdict.kind === 'disputed') {
    // A write in between may explain what was seen. If it is still in flight, there is no use in looking at once.
    if (undisturbed(record, claim) || verdict.merge) dispute(record, verdict, ending, now);
    else if (record.writes.length > 0) record.retryAt = now + SOON;
  } else if (record.writes.length > 0) {
    record.retryAt = now + SOON;
  }
}

function agree(record: KeyRecord, claim: CopyClaim, absent: boolean): void {
  const started = claim.record.version;
  delete record.failure;
  delete record.conflict;
  delete record.suspectSince;
  if ((record.announced ?? 0) <= started) delete record.announced;
  if ((record.reborn ?? 0) <= started) delete record.reborn;
  if (absent && (record.deleteMark?.version ?? 0) <= started) delete record.deleteMark;
  if (record.version !== started) {
    // Whatever had ended before this copy began is on the follower now.
    if (record.behindSince !== undefined) record.behindSince = Math.max(record.behindSince, claim.since);
    if (record.undeliveredSince !== undefined) record.undeliveredSince = Math.max(record.undeliveredSince, claim.since);
    return;
  }
  delete record.behindSince;
  delete record.undeliveredSince;
  delete record.written;
  if (absent && record.life !== 'unseen' && record.writes.length === 0) {
    record.life = 'deleted';
    record.owner = 'legacy';
  }
}

function adopt(record: KeyRecord, now: number): void {
  record.owner = other(record.owner);
  record.bornOn = record.owner;
  record.life = 'live';
  record.version++;
  if (record.owner === 'modern') record.undeliveredSince ??= now;
  delete record.deleteMark;
  delete record.conflict;
  delete record.suspectSince;
}

function dispute(record: KeyRecord, verdict: Verdict & { kind: 'disputed' }, { retry }: Ending, now: number): void {
  delete record.failure;
  record.suspectSince ??= now;
  const graceLeft = record.suspectSince + verdict.grace - now;
  if (graceLeft > 0 && !record.conflict) {
    record.retryAt = now + Math.min(graceLeft, Math.max(SOON, verdict.grace / 10));
    return;
  }
  const before = record.conflict;
  record.conflict = { ...verdict.dispute, since: before?.since ?? now };
  if (before && (before.changedAgain || before.modern !== verdict.dispute.modern)) record.conflict.changedAgain = true;
  // A conflict can pass by itself, most often soon: look again after as long as it has stood.
  record.retryAt = now + Math.min(Math.max(now - record.conflict.since, 5 * SOON), retry.dead);
}

function fail(record: KeyRecord, failure: CopyFailure, { retry, chance }: Ending, now: number): void {
  if (failure.behind) record.behindSince ??= now;
  let delay = SOON;
  if (failure.blame !== 'outage' && record.behindSince !== undefined) {
    const attempts = (record.failure?.attempts ?? 0) + 1;
    const dead = attempts >= retry.attempts;
    record.failure = { attempts, dead, error: failure.error, data: failure.blame === 'data' };
    delay = backoff(retry, attempts, chance);
  } else if (record.behindSince === undefined && !record.deleteMark && record.writes.length === 0) {
    return;
  }
  record.retryAt = now + Math.max(delay, failure.retryAfter ?? 0);
}

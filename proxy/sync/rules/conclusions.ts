import { backoff } from './backoff.js';
import { ABSENT, isMarkedDeleted, type KeyRecord, other } from './record.js';
import { isMerging, nextDeletion } from './states.js';
import { type CopyClaim, type CopyFailure, type Ending, undisturbed, type Verdict } from './verdicts.js';

/** Milliseconds between looks at a key that is suspect, or that met an outage. */
const SOON = 200;

/** Where a copy's verdict leaves the key, and when it is looked at next. */
export function conclude(record: KeyRecord, claim: CopyClaim, ending: Ending, now: number): void {
  const { verdict } = ending;
  if (verdict.kind === 'failed') {
    fail(record, claim, verdict, ending, now);
    return;
  }
  delete record.retryAt;
  if (verdict.kind === 'nothing' && undisturbed(record, claim)) record.life = 'unseen';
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
  } else if (verdict.kind === 'disputed' && (undisturbed(record, claim) || verdict.merge)) {
    dispute(record, verdict, ending, now);
  } else if (record.writes.length > 0) {
    // A write in between may explain what was seen. While it is in flight, there is no use in looking at once.
    record.retryAt = now + SOON;
  }
}

function agree(record: KeyRecord, claim: CopyClaim, absent: boolean): void {
  const started = claim.record.version;
  delete record.failure;
  delete record.conflict;
  delete record.suspectSince;
  delete record.beforeRehearsal;
  delete record.erased;
  if ((record.announced ?? 0) <= started) delete record.announced;
  if ((record.reborn ?? 0) <= started) delete record.reborn;
  if (absent) {
    record.deletion = nextDeletion(record.deletion, { on: 'copied', version: started });
    delete record.uneven;
  }
  if (record.version !== started) {
    // Whatever had ended before this copy began is on the follower now.
    if (record.behindSince !== undefined) record.behindSince = Math.max(record.behindSince, claim.since);
    if (record.undeliveredSince !== undefined) record.undeliveredSince = Math.max(record.undeliveredSince, claim.since);
    return;
  }
  delete record.behindSince;
  delete record.undeliveredSince;
  delete record.written;
  delete record.uncopied;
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
  record.deletion = nextDeletion(record.deletion, { on: 'new owner' });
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
  if (before?.kind === 'unexplained' && verdict.dispute.kind === 'unmergeable') {
    // Modern refused legacy's values back. That must not make its own any more credible.
    before.why = verdict.dispute.why;
  } else {
    record.conflict = { ...verdict.dispute, since: before?.since ?? now };
    if (verdict.dispute.kind === 'unexplained') record.conflict.version = record.version;
    if (before && (before.changedAgain || before.modern !== verdict.dispute.modern))
      record.conflict.changedAgain = true;
  }
  // A conflict can pass by itself, most often soon: look again after as long as it has stood.
  const next = now + Math.min(Math.max(now - (before?.since ?? now), 5 * SOON), retry.dead);
  record.retryAt = record.merge.is === 'resting' ? record.merge.until : next;
}

function fail(record: KeyRecord, claim: CopyClaim, failure: CopyFailure, { retry, chance }: Ending, now: number): void {
  if (failure.behind) record.behindSince ??= now;
  let delay = SOON;
  if (failure.blame !== 'outage' && record.behindSince !== undefined) {
    const attempts = (record.failure?.attempts ?? 0) + 1;
    const dead = attempts >= retry.attempts;
    const mergesInDoubt =
      (record.failure?.mergesInDoubt ?? 0) + Number(failure.doubt === true && isMerging(record.merge));
    record.failure = {
      attempts,
      dead,
      error: failure.error,
      data: failure.blame === 'data',
      version: claim.record.version,
    };
    if (mergesInDoubt > 0) record.failure.mergesInDoubt = mergesInDoubt;
    delay = backoff(retry, attempts, chance);
  } else if (record.behindSince === undefined && !isMarkedDeleted(record) && record.writes.length === 0) {
    return;
  }
  record.retryAt = now + Math.max(delay, failure.retryAfter ?? 0);
}

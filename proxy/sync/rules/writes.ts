import type { WriteOutcome } from '../types.js';
import { markDeleted } from './changes.js';
import { afterTry, withTry } from './first-tries.js';
import { type ClientWrite, type KeyRecord, noteChange } from './record.js';
import { isWriting, nextCopy, nextMerge } from './states.js';
import { withWrite } from './uncopied.js';

export function beginWrite(record: KeyRecord, lease: ClientWrite): void {
  record.version++;
  record.writes.push(lease);
  record.copy = nextCopy(record.copy, { on: 'other change' });
  if (record.lent && !lease.expectsRefusal) delete record.lent;
  if (lease.retryId) record.tries = withTry(record.tries, lease.retryId, lease.side, lease.since);
}

export function endWrite(
  record: KeyRecord,
  lease: ClientWrite,
  outcome: WriteOutcome,
  now: number,
  settle: number,
): void {
  const held = record.writes.find(({ id }) => id === lease.id);
  record.writes = record.writes.filter((each) => each !== held);
  if (outcome === 'doubt') record.writes.push({ ...lease, doubt: true });
  const unchanged = outcome === 'unsent' || outcome === 'refused';
  if (lease.retryId && record.tries) {
    const open = outcome === 'doubt' || outcome === 'failed';
    record.tries = afterTry(record.tries, lease.retryId, unchanged ? 'nothing' : open ? 'open' : 'answered');
  }
  if (outcome === 'unsent' || (unchanged && (record.life === 'unseen' || lease.expectsRefusal))) return;
  noteChange(record, now);
  if (unchanged) return;

  // A copy that overlapped the write has taken the trial away.
  const trials = outcome === 'applied' ? held?.facts?.trials : undefined;
  record.uncopied = withWrite(record.uncopied, Object.assign({}, lease.facts, { trials }), record.version);
  if (lease.deletes && outcome === 'redirected') {
    // The next read decides. But an absence that is older than the request shows nothing about it.
    if (record.suspectSince === undefined || (record.conflict && record.conflict.kind !== 'missing'))
      markDeleted(record, 'possible', lease.side, now);
  } else if (lease.deletes) {
    markDeleted(record, outcome === 'applied' ? 'confirmed' : 'possible', lease.side, now + settle);
  }
  if (outcome !== 'applied' && outcome !== 'redirected') return;
  if (!lease.deletes) record.written = true;
  if (lease.side === 'modern') record.undeliveredSince ??= now;
}

/** Call when a write has ended. A key that legacy had only to refuse it goes back, if it is still wanted there. */
export function returnIfLent(record: KeyRecord, wantedOnModern: boolean): void {
  if (!record.lent || record.writes.length > 0) return;
  delete record.lent;
  if (!wantedOnModern || record.behindSince !== undefined || isWriting(record.copy)) return;
  record.owner = 'modern';
  record.copy = nextCopy(record.copy, { on: 'new owner' });
}

/** Ends what has run out. A call whose lease has run out can no longer land, and may have landed. */
export function expire(record: KeyRecord, now: number): void {
  record.copy = nextCopy(record.copy, { on: 'time', now });
  record.merge = nextMerge(record.merge, { on: 'time', now });
  if (record.tries?.every(({ until }) => until <= now)) delete record.tries;
  for (const lease of record.writes) {
    if (lease.until > now) continue;
    record.writes = record.writes.filter((each) => each !== lease);
    noteChange(record, now);
    record.uncopied = withWrite(record.uncopied, { ...lease.facts, trials: undefined }, record.version);
    if (lease.deletes) markDeleted(record, 'possible', lease.side, lease.until);
  }
}

import type { Side } from '../../../config/values.js';
import type { WriteOutcome } from '../types.js';
import { ABSENT, type ClientWrite, type KeyRecord, noteChange } from './record.js';

export function beginWrite(record: KeyRecord, lease: ClientWrite): void {
  record.version++;
  record.writes.push(lease);
}

export function endWrite(
  record: KeyRecord,
  lease: ClientWrite,
  outcome: WriteOutcome,
  now: number,
  settle: number,
): void {
  record.writes = record.writes.filter(({ id }) => id !== lease.id);
  if (outcome === 'doubt') record.writes.push({ ...lease, doubt: true });
  if (outcome === 'unsent' || (outcome === 'refused' && record.life === 'unseen')) return;
  noteChange(record, now);
  if (lease.deletes && outcome !== 'refused') markDeleted(record, lease.side, now + settle, outcome === 'applied');
  if (outcome !== 'applied' && outcome !== 'redirected') return;
  if (!lease.deletes) record.written = true;
  if (lease.side === 'modern') record.undeliveredSince ??= now;
}

function markDeleted(record: KeyRecord, side: Side, until: number, certain: boolean): void {
  record.deleteMark = { side, version: record.version, until, certain };
}

/** A side says that it changed or deleted the entity itself. */
export function announce(record: KeyRecord, side: Side, deleted: boolean, now: number, settle: number): void {
  noteChange(record, now);
  if (record.suspectSince !== undefined) delete record.retryAt;
  if (deleted) markDeleted(record, side, now + settle, true);
  if (side === 'legacy') return;
  record.announced = record.version;
  record.undeliveredSince ??= now;
}

/** Whether the key is free to be given out: unknown, deleted, or deleted with the follower's delete under way. */
function isVacant(record: KeyRecord): boolean {
  if (record.deleteMark && record.pending === ABSENT) return true;
  return record.life !== 'live' && !record.written && record.pending === undefined;
}

/** A side answered a create with this key. A live row keeps its owner. */
export function recordCreate(record: KeyRecord, side: Side, now: number): void {
  noteChange(record, now);
  if (side === 'modern') record.undeliveredSince ??= now;
  if (side === record.owner && record.deleteMark?.side === side && record.deleteMark.certain)
    record.reborn = record.version;
  if (isVacant(record)) {
    if (side !== record.owner) {
      forgetAgreement(record);
      // Both sides were seen without the entity, which is worth keeping: see `plan`.
      if (record.life !== 'unseen') record.agreed = ABSENT;
      delete record.deleteMark;
      delete record.conflict;
      record.owner = side;
    }
    record.life = 'live';
    record.bornOn = side;
  } else if (side !== record.owner && side !== record.bornOn) {
    // Both sides gave out this key. With nothing agreed, the next copy reports any difference as a conflict.
    forgetAgreement(record);
  }
}

function forgetAgreement(record: KeyRecord): void {
  delete record.agreed;
  delete record.pending;
  if (record.copy?.writes) record.copy.outdated = true;
  else delete record.copy;
}

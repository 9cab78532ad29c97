import type { Side } from '../../../config/values.js';
import { ABSENT, isMarkedDeleted, type KeyRecord, noteChange } from './record.js';
import { isMerging, isWriting, nextCopy, nextDeletion } from './states.js';
import { type WriteFacts, withWrite } from './uncopied.js';

export function markDeleted(record: KeyRecord, as: 'possible' | 'confirmed', side: Side, until: number): void {
  record.deletion = nextDeletion(record.deletion, { on: 'mark', as, side, version: record.version, until });
}

/** Milliseconds for which a key is not rehearsed after modern has changed it by itself. */
const OWN_CLIENTS_FOR = 600_000;

/** Undoing a rehearsal also undoes what a client of modern's own wrote meanwhile, so such keys are left alone. */
export function noteOwnClients(record: KeyRecord, now: number): void {
  record.unrehearsedUntil = now + OWN_CLIENTS_FOR;
}

/** A side says that it changed or deleted the entity itself. */
export function announce(record: KeyRecord, side: Side, deleted: boolean, now: number, settle: number): void {
  noteChange(record, now);
  if (record.suspectSince !== undefined) delete record.retryAt;
  if (side === 'modern' && (record.owner === 'modern' || record.beforeRehearsal !== undefined))
    noteOwnClients(record, now);
  // What modern announces may be the rehearsal's own doing.
  if (side === 'modern' && record.beforeRehearsal !== undefined) return;
  if (deleted) markDeleted(record, 'confirmed', side, now + settle);
  if (side === 'legacy' && record.owner === 'modern') record.announcedOnLegacy = record.version;
  if (side === 'legacy') return;
  record.copy = nextCopy(record.copy, { on: 'other change' });
  record.announced = record.version;
  record.undeliveredSince ??= now;
}

/** A trigger recorded a change. On legacy that is an announcement; on modern it only says where to look. */
export function noteCaptured(record: KeyRecord, side: Side, deleted: boolean, now: number, settle: number): void {
  if (side === 'modern') {
    noteChange(record, now);
    return;
  }
  announce(record, side, deleted, now, settle);
  if (record.owner === 'modern') record.captured = record.version;
}

/** Whether the key is free to be given out: unknown, deleted, or deleted with the follower's delete under way. */
function isVacant(record: KeyRecord): boolean {
  if (isMarkedDeleted(record) && (record.pending === ABSENT || record.beforeRehearsal !== undefined)) return true;
  return record.life !== 'live' && !record.written && record.pending === undefined;
}

/** A side answered a create with this key. A live row keeps its owner. */
export function recordCreate(record: KeyRecord, side: Side, now: number, facts: WriteFacts = {}): void {
  noteChange(record, now);
  record.uncopied = withWrite(record.uncopied, facts, record.version);
  if (side === 'modern') record.undeliveredSince ??= now;
  const { deletion } = record;
  if (side === record.owner && deletion.is === 'confirmed' && deletion.side === side) record.reborn = record.version;
  if (isVacant(record)) {
    if (side !== record.owner) giveVacantKey(record, side);
    record.life = 'live';
    record.bornOn = side;
  } else if (side !== record.owner && (side !== record.bornOn || record.beforeRehearsal !== undefined)) {
    // Both sides gave out this key. With nothing agreed, the next copy reports any difference as a conflict.
    forgetAgreement(record);
  }
}

/** A side may have created this key. Where it has not, the next copy leaves no trace of this. */
export function recordPossibleCreate(record: KeyRecord, side: Side, now: number): void {
  noteChange(record, now);
  if (!isVacant(record)) return;
  record.uncopied = withWrite(record.uncopied, {}, record.version);
  if (side === 'modern') record.undeliveredSince ??= now;
  if (side !== record.owner) giveVacantKey(record, side);
}

function giveVacantKey(record: KeyRecord, side: Side): void {
  forgetAgreement(record);
  // Both sides were seen without the entity, which is worth keeping: see `plan`.
  if (record.life !== 'unseen') record.agreed = ABSENT;
  record.deletion = nextDeletion(record.deletion, { on: 'new owner' });
  delete record.conflict;
  delete record.captured;
  delete record.announcedOnLegacy;
  record.owner = side;
}

function forgetAgreement(record: KeyRecord): void {
  delete record.agreed;
  delete record.pending;
  delete record.beforeRehearsal;
  record.copy = nextCopy(record.copy, { on: 'new owner' });
}

/** Whether the record holds data of an entity that its owner is marked as having deleted. */
export function holdsDeletedData(record: KeyRecord): boolean {
  const states = [record.agreed, record.pending, record.conflict?.legacy, record.conflict?.modern];
  return isMarkedDeleted(record, record.owner) && states.some((state) => (state ?? ABSENT) !== ABSENT);
}

/** Drops that data. The mark stays, so the delete can still be copied. False if something is under way. */
export function erase(record: KeyRecord, now: number): boolean {
  if (record.writes.length > 0 || isWriting(record.copy) || isMerging(record.merge)) return false;
  noteChange(record, now);
  forgetAgreement(record);
  delete record.uneven;
  delete record.conflict;
  delete record.failure;
  if (record.uncopied) record.uncopied = { version: record.uncopied.version };
  record.erased = true;
  return true;
}

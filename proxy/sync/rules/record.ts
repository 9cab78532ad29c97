import type { Side } from '../../../config/values.js';
import type { Conflict } from '../types.js';

/** A field of an entity in the legacy shape. An array is one field; the empty path is the whole entity. */
export type Field = string[];

/** A state is JSON text in the legacy shape. This one says that there is no such entity. */
export const ABSENT = 'null';

/** Times are on the store's clock. */
export interface Lease {
  id: string;
  holder: string;
  /** Past this the call should have ended, so a lease that is still here is in doubt. */
  deadline: number;
  /** Past this the call can no longer land. */
  until: number;
  doubt?: true;
}

export interface ClientWrite extends Lease {
  side: Side;
  since: number;
  deletes?: true;
}

export interface CopyLease extends Lease {
  /** Unset while the copy only reads. Such a lease guards nothing, so it can be taken away at any time. */
  writes?: 'follower' | 'owner';
  /** How many copies in a row lost this lease by being slow; each gets twice as long. */
  takeovers: number;
  /** The key changed hands during the write, so what this copy finds is out of date. */
  outdated?: true;
}

export interface Dispute extends Pick<Conflict, 'kind' | 'why' | 'legacy' | 'modern'> {
  fields: Field[];
}

/** A field in which a copy left the sides different, with a digest of each side's value; null for none. */
export interface Uneven extends Record<Side, string | null> {
  field: Field;
}

export interface Failure {
  attempts: number;
  error: string;
  dead: boolean;
  /** The entity is at fault, not the side, so a write to it is worth a new try. */
  data: boolean;
}

/**
 * What the ledger knows of one key.
 *
 *   write ends, or its lease runs out          a copy reads back what the owner held,
 *                 ┌──────────────► behind ────┐ with the version unchanged
 *    move ⟲ current ◄─────────────────────────┘
 *
 * Invariant: the owner holds every acknowledged write, and a current key is the same on both sides.
 */
export interface KeyRecord {
  owner: Side;
  /** Raised when a change to the entity begins, and again when it ends. */
  version: number;
  life: 'unseen' | 'live' | 'deleted';
  writes: ClientWrite[];
  /** The side that gave out the key. */
  bornOn?: Side;
  /** The owner accepted a write since the last copy, so it probably has the entity, whatever `life` says. */
  written?: true;
  behindSince?: number;
  undeliveredSince?: number;
  copy?: CopyLease;
  /** The follower's state when it was last accounted for. */
  agreed?: string;
  uneven?: Uneven[];
  /** A digest of the mapping and `compare` rules under which the states here were recorded. */
  terms?: string;
  /** What a copy was about to write to the follower, until it is read back. */
  pending?: string;
  /** A follower's change on its way to the owner. Client writes wait until the owner has been read again. */
  merging?: { state: string; fields: Field[]; accepted?: true };
  /** `certain`: the side said that it deleted the entity. */
  deleteMark?: { side: Side; version: number; until: number; certain?: boolean };
  /** The version at which the owner gave out the key again, before the delete had been copied. */
  reborn?: number;
  /** The version at which modern last announced a change of its own. */
  announced?: number;
  /** A request needs the key on the other side; new writes stand back until then. */
  holdUntil?: number;
  retryAt?: number;
  failure?: Failure;
  /** When a copy first saw something that becomes a conflict unless it is explained soon. */
  suspectSince?: number;
  /** `changedAgain`: modern's version is no longer the one that began the conflict. */
  conflict?: Dispute & { since: number; changedAgain?: true };
}

export function blankRecord(owner: Side): KeyRecord {
  return { owner, version: 0, life: 'unseen', writes: [] };
}

/** A key that never existed leaves no row. */
export function isBlank(record: KeyRecord): boolean {
  return record.life === 'unseen' && record.behindSince === undefined && !record.copy && record.writes.length === 0;
}

export function isCurrent(record: KeyRecord): boolean {
  return (
    record.agreed !== undefined &&
    record.behindSince === undefined &&
    record.writes.length === 0 &&
    !record.copy?.writes
  );
}

/** Whether a delete is in flight, or has yet to be copied. */
export function isBeingDeleted(record: KeyRecord): boolean {
  return record.deleteMark !== undefined || record.writes.some((write) => write.deletes);
}

/** Whether a side is marked as having deleted the entity, so that its absence there may be copied. */
export function isMarkedDeleted(record: KeyRecord, side?: Side): boolean {
  return record.deleteMark !== undefined && (side ?? record.deleteMark.side) === record.deleteMark.side;
}

/** The moment of a transaction, and who can still be alive at it. */
export interface Moment {
  now: number;
  isGone(holder: string): boolean;
}

export function inDoubt(lease: Lease, { now, isGone }: Moment): boolean {
  return lease.doubt === true || now > lease.deadline || isGone(lease.holder);
}

export function hasDoubt(record: KeyRecord, moment: Moment): boolean {
  if (record.copy?.writes && inDoubt(record.copy, moment)) return true;
  return record.writes.some((lease) => inDoubt(lease, moment));
}

/** Notes that the entity may have changed, so that the key is copied again. */
export function noteChange(record: KeyRecord, now: number): void {
  record.version++;
  record.behindSince ??= now;
  if (record.conflict || record.failure?.data) delete record.retryAt;
}

/** Ends the leases of calls that can no longer land. Any of them may have landed. */
export function expireLeases(record: KeyRecord, now: number): void {
  if (record.copy?.writes && record.copy.until <= now) delete record.copy;
  for (const lease of record.writes) {
    if (lease.until > now) continue;
    record.writes = record.writes.filter((each) => each !== lease);
    noteChange(record, now);
    if (lease.deletes) record.deleteMark = { side: lease.side, version: record.version, until: lease.until };
  }
}

import type { Side } from '../../../config/values.js';
import type { Conflict } from '../types.js';
import type { FirstTry } from './first-tries.js';
import {
  type CopyState,
  type DeleteState,
  type Field,
  IDLE,
  isWriting,
  type Lease,
  type MergeState,
  NO_MERGE,
  NOT_DELETED,
} from './states.js';
import type { Uncopied, WriteFacts } from './uncopied.js';

export type { Field };

/** A state is JSON text in the legacy shape. This one says that there is no such entity. */
export const ABSENT = 'null';

export interface ClientWrite extends Lease {
  side: Side;
  since: number;
  deletes?: true;
  doubt?: true;
  /** Only legacy's refusal is wanted of it. */
  expectsRefusal?: true;
  /** No other write may begin until it has ended. */
  exclusive?: true;
  /** A digest of its Idempotency-Key. */
  retryId?: string;
  facts?: WriteFacts;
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
  /** How many of the attempts were merges that got no definite answer. */
  mergesInDoubt?: number;
  /** The key's version when the last attempt began. */
  version?: number;
}

/** Who serves the key. */
interface Ownership {
  owner: Side;
  /** The side that gave out the key. */
  bornOn?: Side;
  /** A request needs the key on the other side; new writes stand back until then. */
  holdUntil?: number;
  /** Legacy has the key only to refuse a write. If it does, the key is modern's again. */
  lent?: true;
  tries?: FirstTry[];
}

/** What the follower is known to hold. */
interface Agreement {
  /** The follower's state when it was last accounted for. */
  agreed?: string;
  uneven?: Uneven[];
  /** A digest of the mapping and the rules of comparison under which the states here were recorded. */
  terms?: string;
  /** What a copy was about to write to the follower, until it is read back. */
  pending?: string;
  /** Modern's whole document from before a rehearsal, as JSON text, until modern has been given it back. */
  beforeRehearsal?: string;
  unrehearsedUntil?: number;
  /** The agreed state was dropped, because the entity is deleted. */
  erased?: true;
}

/** What has happened since the key was last current. */
interface Changes {
  behindSince?: number;
  undeliveredSince?: number;
  /** The owner accepted a write, so it probably has the entity, whatever `life` says. */
  written?: true;
  uncopied?: Uncopied;
  /** The version at which the owner gave out the key again, before the delete had been copied. */
  reborn?: number;
  /** The version at which modern last announced a change of its own. */
  announced?: number;
  /** The version at which legacy as follower announced a change, or capture saw one, until it is merged. */
  announcedOnLegacy?: number;
  /** The same for capture alone. Requests wait for that merge. */
  captured?: number;
}

/** Why copies are not getting through. */
interface Trouble {
  retryAt?: number;
  failure?: Failure;
  /** When a copy first saw something that becomes a conflict unless it is explained soon. */
  suspectSince?: number;
  /** `changedAgain`: modern's state is no longer the one that began the conflict. `version`: the record's, last time. */
  conflict?: Dispute & { since: number; changedAgain?: true; version?: number };
}

/**
 * What the ledger knows of one key. The transitions of `copy`, `merge` and `deletion` are in states.ts.
 *
 *   write ends, or its lease runs out          a copy reads back what the owner held,
 *                 ┌──────────────► behind ────┐ with the version unchanged
 *    move ⟲ current ◄─────────────────────────┘
 *
 * Invariant: the owner holds every acknowledged write, and a current key is the same on both sides.
 */
export interface KeyRecord extends Ownership, Agreement, Changes, Trouble {
  /** Raised when a change to the entity begins, and again when it ends. */
  version: number;
  life: 'unseen' | 'live' | 'deleted';
  writes: ClientWrite[];
  copy: CopyState;
  merge: MergeState;
  deletion: DeleteState;
}

export function other(side: Side): Side {
  return side === 'legacy' ? 'modern' : 'legacy';
}

export function blankRecord(owner: Side): KeyRecord {
  return { owner, version: 0, life: 'unseen', writes: [], copy: IDLE, merge: NO_MERGE, deletion: NOT_DELETED };
}

/** A key that never existed leaves no row. */
export function isBlank(record: KeyRecord): boolean {
  const idle = record.copy.is === 'idle' && record.writes.length === 0;
  return record.life === 'unseen' && record.behindSince === undefined && idle;
}

export function isCurrent(record: KeyRecord): boolean {
  const quiet = record.writes.length === 0 && !isWriting(record.copy);
  return record.agreed !== undefined && record.behindSince === undefined && quiet;
}

/** Whether a delete is in flight, or has yet to be copied. */
export function isBeingDeleted(record: KeyRecord): boolean {
  return record.deletion.is !== 'none' || record.writes.some((write) => write.deletes);
}

/** Whether a side is marked as having deleted the entity, so that its absence there may be copied. */
export function isMarkedDeleted({ deletion }: KeyRecord, side?: Side): boolean {
  return deletion.is !== 'none' && (side ?? deletion.side) === deletion.side;
}

/** Whether a write or an announcement can account for a change on the owner. */
export function isExplained({ written, uncopied, announced, conflict }: KeyRecord): boolean {
  if (conflict?.kind !== 'unexplained') return written === true || uncopied !== undefined || announced !== undefined;
  return Math.max(uncopied?.version ?? 0, announced ?? 0) > (conflict.version ?? 0);
}

/** The moment of a transaction, and who can still be alive at it. */
export interface Moment {
  now: number;
  isGone(holder: string): boolean;
}

export function hasDoubt({ copy, writes }: KeyRecord, { now, isGone }: Moment): boolean {
  const overdue = (lease: Lease): boolean => now > lease.deadline || isGone(lease.holder);
  if (copy.is === 'doubt' || (copy.is === 'writing' && overdue(copy.lease))) return true;
  return writes.some((lease) => lease.doubt || overdue(lease));
}

/** When the last call that is under way for the key can no longer land. */
export function settledAt({ copy, writes }: KeyRecord): number {
  return Math.max(copy.is === 'idle' ? 0 : copy.lease.until, ...writes.map((lease) => lease.until));
}

/** Notes that the entity may have changed, so that the key is copied again. */
export function noteChange(record: KeyRecord, now: number): void {
  record.version++;
  record.behindSince ??= now;
  if (record.lent) delete record.lent;
  if (record.conflict || record.failure?.data) delete record.retryAt;
}

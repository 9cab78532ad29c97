import type { Side } from '../../../config/values.js';

/** A field of an entity in the legacy shape. An array is one field; the empty path is the whole entity. */
export type Field = string[];

/** Times are on the store's clock. */
export interface Lease {
  id: string;
  holder: string;
  /** Past this the call should have ended, so a lease that is still here is in doubt. */
  deadline: number;
  /** Past this the call can no longer land. */
  until: number;
}

export interface CopyLease extends Lease {
  /** How many copies in a row lost this lease by being slow; each gets twice as long. */
  takeovers: number;
}

/**
 *   idle ─► reading ──┬─► writing ─► doubt      `writing` and `doubt` end by `until` at the latest. `reading` and
 *     └───► reserved ─┘                         `reserved` guard nothing, so they can be taken away at any time.
 */
export type CopyState =
  | { is: 'idle' }
  /** `reserved`: for the rehearsal of a client's write. */
  | { is: 'reading' | 'reserved'; lease: CopyLease }
  /** `outdated`: the key changed hands during the write, so what this copy finds is out of date. */
  | { is: 'writing' | 'doubt'; lease: CopyLease; to: 'follower' | 'owner'; outdated: boolean };

export type CopyEvent =
  | { on: 'take'; as: 'reading' | 'reserved'; lease: CopyLease }
  | { on: 'write'; to: 'follower' | 'owner'; deadline: number; until: number }
  | { on: 'end'; doubt: boolean }
  /** Something other than the write to be rehearsed is changing the entity. */
  | { on: 'other change' }
  | { on: 'new owner' }
  | { on: 'time'; now: number };

export const IDLE: CopyState = { is: 'idle' };

/** Whether a copy's write may still land. */
export function isWriting(copy: CopyState): copy is CopyState & { is: 'writing' | 'doubt' } {
  return copy.is === 'writing' || copy.is === 'doubt';
}

export function nextCopy(copy: CopyState, event: CopyEvent): CopyState {
  switch (event.on) {
    case 'take':
      return isWriting(copy) ? copy : { is: event.as, lease: event.lease };
    case 'write': {
      if (copy.is !== 'reading' && copy.is !== 'reserved') return copy;
      const { to, deadline, until } = event;
      return { is: 'writing', lease: { ...copy.lease, deadline, until }, to, outdated: false };
    }
    case 'end':
      return event.doubt && isWriting(copy) ? { ...copy, is: 'doubt' } : IDLE;
    case 'other change':
      return copy.is === 'reserved' ? IDLE : copy;
    case 'new owner':
      return isWriting(copy) ? { ...copy, outdated: true } : IDLE;
    case 'time':
      return isWriting(copy) && copy.lease.until <= event.now ? IDLE : copy;
  }
}

/**
 * A follower's change on its way to the owner.
 *
 *   none ─► sent ─► accepted      Only `sent` and `accepted` hold clients' writes back. A refusal ends them at once,
 *            └────► resting       and so does any read of the owner. `resting` ends at `until`.
 */
export type MergeState =
  | { is: 'none' }
  /** `state` is the follower's, from which `fields` were taken. */
  | { is: 'sent' | 'accepted'; state: string; fields: Field[] }
  /** Merges keep ending in doubt, and each holds writes back, so none is sent for a while. */
  | { is: 'resting'; until: number };

export type MergeEvent =
  | { on: 'send'; state: string; fields: Field[] }
  | { on: 'accepted' }
  /** The owner has the change, or is known not to. */
  | { on: 'taken' | 'not taken' }
  | { on: 'rest'; until: number }
  | { on: 'new owner' }
  | { on: 'time'; now: number };

export const NO_MERGE: MergeState = { is: 'none' };

export function isMerging(merge: MergeState): merge is MergeState & { is: 'sent' | 'accepted' } {
  return merge.is === 'sent' || merge.is === 'accepted';
}

export function nextMerge(merge: MergeState, event: MergeEvent): MergeState {
  switch (event.on) {
    case 'send':
      return { is: 'sent', state: event.state, fields: event.fields };
    case 'accepted':
      return merge.is === 'sent' ? { ...merge, is: 'accepted' } : merge;
    case 'taken':
    case 'not taken':
    case 'new owner':
      return NO_MERGE;
    case 'rest':
      return { is: 'resting', until: event.until };
    case 'time':
      return merge.is === 'resting' && merge.until <= event.now ? NO_MERGE : merge;
  }
}

/**
 * Only an absence that is marked here is copied.
 *
 *   none ─► possible ─► confirmed      Either ends when the absence has been copied, or when a copy that began after
 *     └─────────────────────┘          `until` still sees the entity.
 */
export type DeleteState =
  | { is: 'none' }
  /** `confirmed`: the side said that it deleted the entity. `possible`: it redirected, failed or did not answer. */
  | { is: 'possible' | 'confirmed'; side: Side; version: number; until: number };

export type DeleteEvent =
  | { on: 'mark'; as: 'possible' | 'confirmed'; side: Side; version: number; until: number }
  /** A copy that began at `since` saw the entity on these sides. */
  | { on: 'seen'; sides: Record<Side, boolean>; since: number }
  /** A copy that began at `version` left both sides without the entity. */
  | { on: 'copied'; version: number }
  | { on: 'new owner' };

export const NOT_DELETED: DeleteState = { is: 'none' };

export function nextDeletion(deletion: DeleteState, event: DeleteEvent): DeleteState {
  switch (event.on) {
    case 'mark': {
      const { as, side, version, until } = event;
      if (deletion.is === 'none' || deletion.side !== side) return { is: as, side, version, until };
      return {
        is: deletion.is === 'confirmed' ? deletion.is : as,
        side,
        version,
        until: Math.max(until, deletion.until),
      };
    }
    case 'seen':
      return deletion.is !== 'none' && deletion.until <= event.since && event.sides[deletion.side]
        ? NOT_DELETED
        : deletion;
    case 'copied':
      return deletion.is !== 'none' && deletion.version <= event.version ? NOT_DELETED : deletion;
    case 'new owner':
      return NOT_DELETED;
  }
}

import type { KeyState, RoutingIntent } from '../types.js';
import { hasDoubt, isCurrent, type KeyRecord, type Moment } from './record.js';

export interface Conditions extends Moment {
  mayWriteLegacy: boolean;
  retired: boolean;
}

/** Where a key stands, worst first. */
export function stateOf(record: KeyRecord, conditions: Conditions): KeyState {
  if (record.conflict) return 'conflict';
  if (record.failure?.dead) return 'dead';
  if (hasDoubt(record, conditions)) return 'doubt';
  if (record.owner === 'modern' && record.undeliveredSince !== undefined && !conditions.mayWriteLegacy) return 'held';
  if (record.writes.length > 0) return 'writing';
  if (record.behindSince !== undefined) return 'behind';
  if (record.life === 'unseen') return 'unknown';
  return record.life === 'deleted' ? 'deleted' : 'current';
}

/** States that do not pass in the time that a request can wait. */
export function isStuck(state: KeyState): boolean {
  return state === 'conflict' || state === 'dead' || state === 'doubt' || state === 'held';
}

export interface Approach extends RoutingIntent {
  writing: boolean;
  /** The version at which a fresh copy found the key current. */
  verified: number | undefined;
  /** The request can wait no longer. */
  impatient: boolean;
  /** Milliseconds for which a pinned request may hold new writes back. */
  hold: number;
}

/** `serve` on the owner; `wait` for writes in flight; `copy` first; or `refuse`. */
export type Step = 'serve' | 'wait' | 'copy' | 'refuse';

/** Moves the key to the wanted side if the rules allow it, and says what the request does next. */
export function approach(record: KeyRecord, request: Approach, conditions: Conditions): Step {
  // A tombstone stays on legacy, where a restored backup of modern cannot bring the entity back.
  const staysOnLegacy = record.life === 'deleted' && record.owner === 'legacy' && !conditions.retired;
  const fresh = request.ownerDown || request.verified === record.version;
  if (record.owner !== request.wanted && isCurrent(record) && fresh && !staysOnLegacy) {
    record.owner = request.wanted;
    delete record.copy;
    delete record.holdUntil;
  }
  if (request.writing && record.merging) {
    return request.impatient || hasDoubt(record, conditions) ? 'refuse' : 'copy';
  }
  if (record.owner !== request.wanted) return awaitMove(record, request, conditions);
  const held = request.writing && !request.pinned && (record.holdUntil ?? 0) > conditions.now;
  return held && !request.impatient ? 'wait' : 'serve';
}

function awaitMove(record: KeyRecord, request: Approach, conditions: Conditions): Step {
  const state = stateOf(record, conditions);
  const backingOff = (record.retryAt ?? 0) > conditions.now;
  if (request.impatient || isStuck(state) || (!request.pinned && (backingOff || state === 'deleted'))) {
    if (request.pinned) delete record.holdUntil;
    return request.pinned ? 'refuse' : 'serve';
  }
  // Without this, a steady stream of writes to the owner would never leave a quiet moment to move in.
  if (request.pinned && (record.holdUntil ?? 0) <= conditions.now) record.holdUntil = conditions.now + request.hold;
  return record.writes.length > 0 ? 'wait' : 'copy';
}

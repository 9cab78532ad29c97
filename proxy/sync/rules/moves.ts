import type { Side } from '../../../config/values.js';
import type { KeyState, RoutingIntent } from '../types.js';
import { hasDoubt, isCurrent, isExplained, type KeyRecord, type Moment } from './record.js';
import { isMerging, isWriting, nextCopy, nextMerge } from './states.js';

export interface Conditions extends Moment {
  mayWriteLegacy: boolean;
  retired: boolean;
  /** Whether a change on legacy goes to a key that modern owns: until retirement, and during its last merge. */
  mergesIntoModern: boolean;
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
  expectsRefusal?: boolean | undefined;
  /** The version at which a fresh copy found the key current. */
  verified: number | undefined;
  /** The request can wait no longer. */
  impatient: boolean;
  /** Milliseconds for which a pinned request may hold new writes back. */
  hold: number;
}

/** `serve` on the owner; `wait` for writes in flight; `copy` in order to move; finish a `merge`; or `refuse`. */
export type Step = 'serve' | 'wait' | 'copy' | 'merge' | 'refuse';

/** Whether modern lacks a change that was captured on legacy, and can be expected to get it. */
export function awaitsMerge({ owner, captured, conflict }: KeyRecord): boolean {
  return owner === 'modern' && captured !== undefined && !conflict;
}

/** Whether the key is dead and cannot go back, and a copy has failed since its change on legacy was captured. */
function mergeWasTried(record: KeyRecord): boolean {
  const { failure, captured = 0 } = record;
  return failure?.dead === true && captured <= (failure.version ?? -1) && !legacyLacksNothing(record);
}

/** Whether all that keeps a key of modern's from being current is a change that was made on legacy. */
export function legacyLacksNothing(record: KeyRecord): boolean {
  const { copy, conflict } = record;
  const quiet = record.writes.length === 0 && (!isWriting(copy) || copy.to === 'owner');
  const sound = conflict ? conflict.kind === 'unmergeable' : record.suspectSince === undefined;
  const agreed = record.agreed !== undefined && record.pending === undefined;
  return quiet && sound && agreed && !isExplained(record) && record.undeliveredSince === undefined;
}

/** Whether a request has no more hope that modern will take legacy's change in time. */
function givesUpMerge(record: KeyRecord, request: Approach, conditions: Conditions): boolean {
  if (record.owner === 'legacy' || conditions.retired) return false;
  const inDoubt = isMerging(record.merge) && hasDoubt(record, conditions);
  const wantedBack = request.wanted === 'legacy' && record.failure?.dead === true;
  if (awaitsMerge(record)) return request.impatient || request.ownerDown === true || inDoubt || wantedBack;
  return request.wanted === 'legacy' && (inDoubt || record.conflict?.kind === 'unmergeable');
}

/** The merge becomes an ordinary copy to the follower. If it is still under way, it keeps its lease. */
function takeBack(record: KeyRecord): void {
  if (isMerging(record.merge)) record.pending = record.merge.state;
  record.merge = nextMerge(record.merge, { on: 'new owner' });
  moveTo(record, 'legacy');
  delete record.conflict;
  delete record.suspectSince;
  delete record.retryAt;
}

function moveTo(record: KeyRecord, side: Side): void {
  record.owner = side;
  record.copy = nextCopy(record.copy, { on: 'new owner' });
  delete record.holdUntil;
  delete record.captured;
  delete record.announcedOnLegacy;
}

/** Moves the key to the wanted side if the rules allow it, and says what the request does next. */
export function approach(record: KeyRecord, request: Approach, conditions: Conditions): Step {
  const needsModern = request.pinned === true && request.wanted === 'modern';
  // A tombstone stays on legacy, where a restored backup of modern cannot bring the entity back.
  const staysOnLegacy = record.life === 'deleted' && record.owner === 'legacy' && !conditions.retired && !needsModern;
  const fresh = request.ownerDown || request.expectsRefusal || request.verified === record.version;
  if (record.owner !== request.wanted && isCurrent(record) && fresh && !staysOnLegacy) {
    moveTo(record, request.wanted);
    if (request.expectsRefusal) record.lent = true;
  }
  if (!needsModern && givesUpMerge(record, request, conditions) && legacyLacksNothing(record)) takeBack(record);
  const barred = request.writing && isMerging(record.merge);
  if (barred || (conditions.mergesIntoModern && awaitsMerge(record) && !mergeWasTried(record))) {
    if (!request.impatient && !hasDoubt(record, conditions)) return 'merge';
    // A dead key may stay so for days, and its owner serves it once a merge has been tried.
    if (barred || !record.failure?.dead) return 'refuse';
  }
  if (request.writing && record.writes.some(({ exclusive }) => exclusive)) {
    return request.impatient || hasDoubt(record, conditions) ? 'refuse' : 'wait';
  }
  if (record.owner !== request.wanted) return awaitMove(record, request, conditions);
  const held = request.writing && !request.pinned && (record.holdUntil ?? 0) > conditions.now;
  return held && !request.impatient ? 'wait' : 'serve';
}

function awaitMove(record: KeyRecord, request: Approach, conditions: Conditions): Step {
  const state = stateOf(record, conditions);
  const backingOff = (record.retryAt ?? 0) > conditions.now;
  const tombstone = state === 'deleted' && record.owner === 'legacy';
  if (request.impatient || isStuck(state) || (!request.pinned && (backingOff || tombstone))) {
    if (request.pinned) delete record.holdUntil;
    return request.pinned ? 'refuse' : 'serve';
  }
  // Without this, a steady stream of writes to the owner would never leave a quiet moment to move in.
  if (request.pinned && (record.holdUntil ?? 0) <= conditions.now) record.holdUntil = conditions.now + request.hold;
  return record.writes.length > 0 ? 'wait' : 'copy';
}

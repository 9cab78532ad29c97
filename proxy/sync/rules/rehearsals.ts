import type { WriteOutcome } from '../types.js';
import { READING_LEASE } from './copies.js';
import { type ClientWrite, isCurrent, isMarkedDeleted, type KeyRecord, noteChange } from './record.js';
import { type Lease, nextCopy } from './states.js';

/** Ask before the write begins. */
export function mayRehearse(record: KeyRecord, terms: string, now: number): boolean {
  if ((record.unrehearsedUntil ?? 0) > now) return false;
  const settled = isCurrent(record) && !isMarkedDeleted(record) && record.announced === undefined;
  return record.owner === 'legacy' && record.life === 'live' && record.terms === terms && settled;
}

/** Keeps copies off the key, under the write's own ID, so that modern is still as it was when the rehearsal comes. */
export function reserveRehearsal(record: KeyRecord, { id, holder }: ClientWrite, from: number): void {
  const until = from + READING_LEASE;
  const lease = { id, holder, deadline: until, until, takeovers: 0 };
  record.copy = nextCopy(record.copy, { on: 'take', as: 'reserved', lease });
}

function isReserved({ copy }: KeyRecord, id: string): boolean {
  return copy.is === 'reserved' && copy.lease.id === id;
}

/** Call as the client's write ends. Only a definite answer can be compared with modern's. */
export function renewRehearsal(record: KeyRecord, write: ClientWrite, outcome: WriteOutcome, now: number): void {
  if (!isReserved(record, write.id)) return;
  const definite = outcome === 'applied' || outcome === 'redirected' || outcome === 'refused';
  // A rename would leave modern with a key that could not be given its earlier document back.
  if (definite && write.facts?.renamedTo === undefined) reserveRehearsal(record, write, now);
  else endRehearsal(record, write.id, false);
}

/** Records what modern must be given back, before anything is sent. False if the reservation was lost. */
export function beginRehearsal(
  record: KeyRecord,
  id: string,
  document: string,
  times: Pick<Lease, 'deadline' | 'until'>,
  now: number,
): boolean {
  if (!isReserved(record, id) || record.writes.length > 0) return false;
  noteChange(record, now);
  record.beforeRehearsal = document;
  record.copy = nextCopy(record.copy, { on: 'write', to: 'follower', ...times });
  return true;
}

/** Lets copies at the key again, or after a doubt once the rehearsal cannot land. False if they already were. */
export function endRehearsal(record: KeyRecord, id: string, doubt: boolean): boolean {
  if (record.copy.is === 'idle' || record.copy.lease.id !== id) return false;
  record.copy = nextCopy(record.copy, { on: 'end', doubt });
  return true;
}

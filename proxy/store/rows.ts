import type { Side } from '../../config/values.js';
import { fromStored, toStored } from './text.js';
import type { LedgerRow } from './types.js';

export const ROW_COLUMNS = ['owner', 'live', 'behind_since', 'undelivered_since', 'due_at', 'trouble', 'record'];

type Time = number | null;

/** A ledger row as the database holds it, in the order of ROW_COLUMNS. */
export type StoredRow = [Side, number, Time, Time, Time, LedgerRow['trouble'], string];

export function readRow(stored: StoredRow): LedgerRow {
  const [owner, live, behindSince, undeliveredSince, dueAt, trouble, record] = stored;
  return { owner, live: live === 1, behindSince, undeliveredSince, dueAt, trouble, record: fromStored(record) };
}

const isTime = (time: unknown): boolean => time === null || (typeof time === 'number' && !Number.isNaN(time));

/** Throws on a row that the database would refuse, since there it would fail every call that shares its commit. */
export function storeRow(row: LedgerRow): StoredRow {
  const { owner, live, behindSince, undeliveredSince, dueAt, trouble, record } = row;
  if (owner !== 'legacy' && owner !== 'modern') throw new TypeError(`A row's owner cannot be ${owner}.`);
  if (trouble !== null && trouble !== 'dead' && trouble !== 'conflict') {
    throw new TypeError(`A row's trouble cannot be ${trouble}.`);
  }
  if (!isTime(behindSince) || !isTime(undeliveredSince) || !isTime(dueAt)) {
    throw new TypeError("A row's times must be numbers or null.");
  }
  return [owner, live ? 1 : 0, behindSince, undeliveredSince, dueAt, trouble, toStored(record)];
}

export const COUNT_COLUMNS = [
  'legacy_keys',
  'modern_keys',
  'legacy_rows',
  'modern_rows',
  'legacy_behind',
  'modern_behind',
  'dead',
  'conflicts',
];

/** In the order of COUNT_COLUMNS. */
export type Counters = [number, number, number, number, number, number, number, number];

export const noCounters = (): Counters => [0, 0, 0, 0, 0, 0, 0, 0];

/** Adds a row to the counters, or with a `sign` of -1 takes it away. */
export function countRow(counters: Counters, row: StoredRow | undefined, sign: 1 | -1): void {
  if (!row) return;
  const [owner, live, behindSince, , , trouble] = row;
  const legacy = owner === 'legacy';
  if (live === 1) counters[legacy ? 0 : 1] += sign;
  counters[legacy ? 2 : 3] += sign;
  if (behindSince !== null) counters[legacy ? 4 : 5] += sign;
  if (trouble !== null) counters[trouble === 'dead' ? 6 : 7] += sign;
}

/** Ends an INSERT into strangler_counts, so that it adds to a slot. A count is the sum over all slots. */
export const ADD_TO_COUNTERS = `ON CONFLICT (migration, slot) DO UPDATE
  SET ${COUNT_COLUMNS.map((column) => `${column} = strangler_counts.${column} + excluded.${column}`)}`;

import type { LedgerRow } from '../../store/types.js';
import type { KeyRecord } from './record.js';

/** The stored form: the record as JSON, then the agreed state on a line of its own, which spares escaping it. */
export function recordText({ agreed, ...rest }: KeyRecord): string {
  return agreed === undefined ? JSON.stringify(rest) : `${JSON.stringify(rest)}\n${agreed}`;
}

export function recordOf({ record: text }: LedgerRow): KeyRecord {
  const end = text.indexOf('\n');
  if (end < 0) return JSON.parse(text);
  const record: KeyRecord = JSON.parse(text.slice(0, end));
  record.agreed = text.slice(end + 1);
  return record;
}

function dueAt(record: KeyRecord): number | null {
  if (record.copy) return record.copy.until;
  let due = Math.min(record.behindSince ?? Infinity, record.deleteMark?.until ?? Infinity);
  for (const lease of record.writes) due = Math.min(due, lease.until);
  return due === Infinity ? null : Math.ceil(Math.max(due, record.retryAt ?? 0));
}

export function rowOf(record: KeyRecord, text: string): LedgerRow {
  return {
    owner: record.owner,
    live: record.life === 'live',
    behindSince: record.behindSince ?? record.writes[0]?.since ?? null,
    undeliveredSince: record.undeliveredSince ?? null,
    dueAt: dueAt(record),
    trouble: record.conflict ? 'conflict' : record.failure?.dead ? 'dead' : null,
    record: text,
  };
}

import type { Side } from '../../../config/values.js';
import type { LedgerRow } from '../../store/types.js';
import type { KeyRecord } from './record.js';
import {
  type CopyLease,
  type CopyState,
  type DeleteState,
  type Field,
  IDLE,
  isWriting,
  type MergeState,
  NO_MERGE,
  NOT_DELETED,
} from './states.js';

/** The three states as schema version 1 stores them, so that proxies of every release can share a store. */
interface StoredStates {
  copy?: CopyLease & { writes?: 'follower' | 'owner'; doubt?: true; outdated?: true; reserved?: true };
  merging?: { state: string; fields: Field[]; accepted?: true };
  mergeRestsUntil?: number;
  deleteMark?: { side: Side; version: number; until: number; certain?: boolean };
}

type StoredRecord = Omit<KeyRecord, 'copy' | 'merge' | 'deletion'> & StoredStates;

function storedCopy(copy: Exclude<CopyState, { is: 'idle' }>): NonNullable<StoredStates['copy']> {
  if (!isWriting(copy)) return copy.is === 'reserved' ? { ...copy.lease, reserved: true } : copy.lease;
  const { lease, to, is, outdated } = copy;
  return { writes: to, ...lease, ...(outdated && { outdated }), ...(is === 'doubt' && { doubt: true }) };
}

function copyOf(stored: StoredStates['copy']): CopyState {
  if (!stored) return IDLE;
  const { id, holder, deadline, until, takeovers, writes, doubt, outdated, reserved } = stored;
  const lease = { id, holder, deadline, until, takeovers };
  if (!writes) return { is: reserved ? 'reserved' : 'reading', lease };
  return { is: doubt ? 'doubt' : 'writing', lease, to: writes, outdated: outdated === true };
}

function mergeOf(merging: StoredStates['merging'], restsUntil: number | undefined): MergeState {
  if (merging) return { is: merging.accepted ? 'accepted' : 'sent', state: merging.state, fields: merging.fields };
  return restsUntil === undefined ? NO_MERGE : { is: 'resting', until: restsUntil };
}

function deletionOf(mark: StoredStates['deleteMark']): DeleteState {
  if (!mark) return NOT_DELETED;
  const { certain, ...rest } = mark;
  return { is: certain ? 'confirmed' : 'possible', ...rest };
}

/** The fields that are stored as they are. A rest pattern would say the same, and is several times slower. */
function plainPart(record: KeyRecord): StoredRecord {
  const plain: Record<string, unknown> = {};
  for (const name in record) {
    if (name !== 'agreed' && name !== 'copy' && name !== 'merge' && name !== 'deletion')
      plain[name] = record[name as keyof KeyRecord];
  }
  return plain as unknown as StoredRecord;
}

/** The stored form: the record as JSON, then the agreed state on a line of its own, which spares escaping it. */
export function recordText(record: KeyRecord): string {
  const { agreed, copy, merge, deletion } = record;
  const stored = plainPart(record);
  if (copy.is !== 'idle') stored.copy = storedCopy(copy);
  if (merge.is === 'resting') stored.mergeRestsUntil = merge.until;
  else if (merge.is !== 'none') {
    stored.merging = { state: merge.state, fields: merge.fields, ...(merge.is === 'accepted' && { accepted: true }) };
  }
  if (deletion.is !== 'none') {
    const { is, ...mark } = deletion;
    stored.deleteMark = { ...mark, certain: is === 'confirmed' };
  }
  return agreed === undefined ? JSON.stringify(stored) : `${JSON.stringify(stored)}\n${agreed}`;
}

export function recordOf({ record: text }: LedgerRow): KeyRecord {
  const end = text.indexOf('\n');
  const stored: StoredRecord = JSON.parse(end < 0 ? text : text.slice(0, end));
  const { copy, merging, mergeRestsUntil, deleteMark } = stored;
  if (merging) delete stored.merging;
  if (mergeRestsUntil !== undefined) delete stored.mergeRestsUntil;
  if (deleteMark) delete stored.deleteMark;
  const record = stored as unknown as KeyRecord;
  record.copy = copyOf(copy);
  record.merge = mergeOf(merging, mergeRestsUntil);
  record.deletion = deletionOf(deleteMark);
  if (end >= 0) record.agreed = text.slice(end + 1);
  return record;
}

function dueAt({ copy, deletion, writes, behindSince, retryAt }: KeyRecord): number | null {
  if (copy.is !== 'idle') return copy.lease.until;
  let due = Math.min(behindSince ?? Infinity, deletion.is === 'none' ? Infinity : deletion.until);
  for (const lease of writes) due = Math.min(due, lease.until);
  return due === Infinity ? null : Math.ceil(Math.max(due, retryAt ?? 0));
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

import { type DocumentCall, type RowCall, rowId } from './engine.js';
import { type Counters, countRow, noCounters, readRow, type StoredRow, storeRow } from './rows.js';
import { checkLength, toStored } from './text.js';

export interface RowWrite {
  migration: string;
  key: string;
  before: StoredRow | undefined;
  after: StoredRow | undefined;
}

/**
 * Runs the calls' transactions in order, each on what the one before left, and gives one write for each row that
 * changed. Each call is left holding its result, or what its transaction threw.
 */
export function runRowCalls(calls: RowCall[], now: number, read: (call: RowCall) => StoredRow | undefined): RowWrite[] {
  const rows = new Map<string, RowWrite>();
  for (const call of calls) {
    const { migration, key } = call;
    const id = rowId(migration, key);
    let row = rows.get(id);
    if (!row) {
      const before = read(call);
      row = { migration, key, before, after: before };
      rows.set(id, row);
    }
    try {
      const { next, result } = call.transaction(row.after && readRow(row.after), now);
      if (next) checkLength(key, 'key');
      if (next !== undefined) row.after = next === null ? undefined : storeRow(next);
      call.result = result;
      call.threw = false;
    } catch (error) {
      call.result = error;
      call.threw = true;
    }
  }
  return [...rows.values()].filter(({ before, after }) => before !== after);
}

/** By how much the writes change each migration's counters, for those that they change. */
export function countWrites(writes: RowWrite[]): [string, Counters][] {
  const changes = new Map<string, Counters>();
  for (const { migration, before, after } of writes) {
    const counters = changes.get(migration) ?? noCounters();
    changes.set(migration, counters);
    countRow(counters, before, -1);
    countRow(counters, after, 1);
  }
  return [...changes].filter(([, counters]) => counters.some((change) => change !== 0));
}

function documentWrite(name: string, value: unknown): [string, string | null] {
  if (value === null) return [name, null];
  checkLength(name, 'document name');
  const json = JSON.stringify(value);
  if (json === undefined) throw new TypeError(`The document ${name} is not a JSON value.`);
  return [name, json];
}

/** As runRowCalls, for documents: gives the JSON to put under each name, or null to remove it. */
export function runDocumentCalls(
  calls: DocumentCall[],
  now: number,
  read: (name: string) => string | undefined,
): Map<string, string | null> {
  const writes = new Map<string, string | null>();
  const latest = (name: string): string | null | undefined => (writes.has(name) ? writes.get(name) : read(name));
  for (const call of calls) {
    const json = call.reads ? latest(call.name) : undefined;
    try {
      const { next, also = {}, result } = call.transaction(json ? JSON.parse(json) : undefined, now);
      const own = Object.entries(also).map(([name, value]) => documentWrite(toStored(name), value));
      if (next !== undefined) own.push(documentWrite(call.name, next));
      for (const [name, value] of own) writes.set(name, value);
      call.result = result;
      call.threw = false;
    } catch (error) {
      call.result = error;
      call.threw = true;
    }
  }
  return writes;
}

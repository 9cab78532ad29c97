import { type DocumentCall, type DocumentWrite, type RowCall, rowId } from './engine.js';
import { type Counters, countRow, noCounters, readRow, type StoredRow, storeRow } from './rows.js';
import { checkLength } from './text.js';

export interface RowWrite {
  id: string;
  migration: string;
  key: string;
  before: StoredRow | undefined;
  after: StoredRow | undefined;
}

/**
 * Runs the calls' transactions in order, each on what the one before left, and gives one write for each row that
 * changed. Each call is left holding its result, or what its transaction threw.
 */
export function runRowCalls(
  calls: RowCall[],
  now: number,
  read: (call: RowCall, id: string) => StoredRow | undefined,
): RowWrite[] {
  const rows = new Map<string, RowWrite>();
  for (const call of calls) {
    const { migration, key } = call;
    const id = rowId(migration, key);
    let row = rows.get(id);
    if (!row) {
      const before = read(call, id);
      row = { id, migration, key, before, after: before };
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
export function countWrites(writes: Omit<RowWrite, 'id'>[]): [string, Counters][] {
  const changes = new Map<string, Counters>();
  for (const { migration, before, after } of writes) {
    const counters = changes.get(migration) ?? noCounters();
    changes.set(migration, counters);
    countRow(counters, before, -1);
    countRow(counters, after, 1);
  }
  return [...changes].filter(([, counters]) => counters.some((change) => change !== 0));
}

/** As runRowCalls, for documents: gives one write for each name. */
export function runDocumentCalls(
  calls: DocumentCall[],
  now: number,
  read: (name: string) => string | undefined,
): DocumentWrite[] {
  const written = new Map<string, string | null>();
  const latest = (name: string): string | undefined =>
    written.has(name) ? (written.get(name) ?? undefined) : read(name);
  for (const call of calls) {
    try {
      const { writes, result } = call.transaction(call.reads ? latest(call.name) : undefined, now);
      for (const [name, json] of writes) written.set(name, json);
      call.result = result;
      call.threw = false;
    } catch (error) {
      call.result = error;
      call.threw = true;
    }
  }
  return [...written];
}

import { type RowWrite, runDocumentCalls, runRowCalls } from '../batch.js';
import { type ChangeCall, type DocumentCall, isRowCall, rowId, settleAll } from '../engine.js';
import { ROW_COLUMNS, type StoredRow } from '../rows.js';
import { begin } from './server.js';
import { NOW, type Query, textArray, writeAll } from './statements.js';
import { lockId } from './upgrade.js';

export type ClockRow = [now: number, version: number];

export const READ_CLOCK = `SELECT ${NOW}, version FROM strangler_meta`;

// Gives the names whose locks another proxy has. An advisory lock also covers a row that does not exist yet. It is only
// tried, so batches never wait for each other.
const TRY_LOCKS = `(SELECT json_agg(name) FROM unnest(?::text[]) AS wanted (name)
  WHERE NOT pg_try_advisory_xact_lock(${lockId('name')}))`;

// A statement of its own, since it must see what was committed while the locks were being taken.
// A lateral join keeps to the index, whatever the table's statistics say.
const READ_ROWS = `WITH clock AS MATERIALIZED (${READ_CLOCK})
  SELECT clock.*, found.* FROM clock LEFT JOIN (
    SELECT CAST(wanted.place AS INTEGER), stored.* FROM unnest(?::text[], ?::text[]) WITH ORDINALITY AS wanted (migration, key, place),
    LATERAL (SELECT ${ROW_COLUMNS} FROM strangler_ledger
      WHERE migration = wanted.migration AND key = wanted.key LIMIT 1) AS stored
  ) AS found ON TRUE`;

const READ_DOCUMENTS = 'SELECT name, value FROM strangler_documents WHERE name = ANY (?)';

// Proxies of every release that share a store must name their locks alike.
const documentLock = (name: string): string => `\u0001${name}`;

export const lockOf = (call: ChangeCall): string =>
  isRowCall(call) ? `${call.migration}\u0001${call.key}` : documentLock(call.name);

interface CommitHooks {
  /** Gives the transaction's time, or throws to stop it. */
  timeOf(clock: ClockRow): number;
  /** Called after the commit, and before any call hears of it. */
  wrote(rows: RowWrite[]): void;
}

/**
 * Runs the calls in one transaction of two round trips, and settles them. Gives back those that another proxy's locks
 * kept from running.
 */
export async function commit(query: Query, calls: ChangeCall[], { timeOf, wrote }: CommitHooks): Promise<ChangeCall[]> {
  const locks = calls.map(lockOf);
  const rowCalls = calls.filter(isRowCall);
  const names = calls.flatMap((call) => (!isRowCall(call) && call.reads ? call.name : []));
  const [busy, found, documents] = await Promise.all([
    begin(query, { first: [TRY_LOCKS, [textArray(locks)]] }),
    query<[...ClockRow, number | null, ...StoredRow]>(READ_ROWS, [
      textArray(rowCalls.map(({ migration }) => migration)),
      textArray(rowCalls.map(({ key }) => key)),
    ]),
    names.length > 0 ? query<[string, string]>(READ_DOCUMENTS, [names]) : [],
  ]);
  const now = timeOf(found[0]?.slice(0, 2) as ClockRow);
  const taken = new Set(busy as string[] | null);
  const ours = calls.filter((_, at) => !taken.has(locks[at] as string));
  const [ourRows, ourDocuments] = [
    ours.filter(isRowCall),
    ours.filter((call): call is DocumentCall => !isRowCall(call)),
  ];

  const stored = new Map<string, StoredRow>();
  for (const row of found) {
    const call = rowCalls[(row[2] ?? 0) - 1];
    if (call) stored.set(rowId(call.migration, call.key), row.slice(3) as StoredRow);
  }
  const values = new Map(documents);
  const writes = {
    rows: runRowCalls(ourRows, now, (_, id) => stored.get(id)),
    documents: runDocumentCalls(ourDocuments, now, (name) => values.get(name)),
  };
  // A transaction names its `also` only once it has run. If one of those is taken, the documents go round again.
  const held = new Set(ourDocuments.map(({ name }) => name));
  const also = writes.documents.flatMap(([name]) => (held.has(name) ? [] : documentLock(name)));
  const barred = also.length > 0 && (await query(`SELECT ${TRY_LOCKS}`, [also]))[0]?.[0] !== null;
  if (barred) writes.documents = [];

  const changes = writes.rows.length + writes.documents.length > 0;
  await Promise.all([changes && writeAll(query, writes, now), query('COMMIT')]);
  wrote(writes.rows);
  settleAll(barred ? ourRows : ours);
  return calls.filter((call, at) => taken.has(locks[at] as string) || (barred && !isRowCall(call)));
}

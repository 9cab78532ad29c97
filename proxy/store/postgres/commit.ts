import { type RowWrite, runDocumentCalls, runRowCalls } from '../batch.js';
import { type DocumentCall, type RowCall, rowId, settleAll } from '../engine.js';
import { ROW_COLUMNS, type StoredRow } from '../rows.js';
import { begin } from './server.js';
import { NOW, type Query, textArray, writeDocuments, writeRows } from './statements.js';
import { lockId } from './upgrade.js';

export type ClockRow = [now: number, version: number];

export const READ_CLOCK = `SELECT ${NOW}, version FROM strangler_meta`;

// Gives the names whose locks another proxy has. An advisory lock also covers a row that does not exist yet. It is only
// tried, so batches never wait for each other.
const TRY_LOCKS = `(SELECT json_agg(name) FROM unnest(?::text[]) AS wanted (name)
  WHERE NOT pg_try_advisory_xact_lock(${lockId('name')}))`;

/** A statement after the one that takes the locks, since it must see what was committed meanwhile. */
const withClock = (sql: string): string => `WITH clock AS MATERIALIZED (${READ_CLOCK})
  SELECT clock.*, found.* FROM clock LEFT JOIN (${sql}) AS found ON TRUE`;

const OF_THE_KEY = 'FROM strangler_ledger WHERE migration = wanted.migration AND key = wanted.key';

// A row that something else has locked, such as an operator's open transaction, comes with nulls and is not waited for.
// A lateral join keeps to the index, whatever the table's statistics say.
const READ_ROWS = withClock(`SELECT CAST(place AS INTEGER), stored.*
  FROM unnest(?::text[], ?::text[]) WITH ORDINALITY AS wanted (migration, key, place)
  LEFT JOIN LATERAL (SELECT ${ROW_COLUMNS} ${OF_THE_KEY}
    AND pg_try_advisory_xact_lock(${lockId('wanted.migration || chr(1) || wanted.key')})
    FOR NO KEY UPDATE SKIP LOCKED) AS stored ON TRUE
  WHERE stored.owner IS NOT NULL OR (SELECT TRUE ${OF_THE_KEY} LIMIT 1)`);

const READ_DOCUMENTS = withClock('SELECT name, value FROM strangler_documents WHERE name = ANY (?)');

// Proxies of every release that share a store must name their locks alike.
export const rowLock = ({ migration, key }: RowCall): string => `${migration}\u0001${key}`;
export const documentLock = ({ name }: { name: string }): string => `\u0001${name}`;

export interface CommitHooks {
  /** Gives the transaction's time, or throws to stop it. */
  timeOf(clock: ClockRow): number;
  /** Called after the commit, and before any call hears of it. */
  wrote(rows: RowWrite[]): void;
}

/** Begins a transaction, tries the locks and reads, in one round trip. */
async function lockAndRead<Row extends unknown[]>(
  query: Query,
  locks: string[],
  read: [sql: string, parameters: unknown[]],
): Promise<{ taken: Set<string>; clock: ClockRow; found: Row[] }> {
  const [taken, rows] = await Promise.all([begin(query, { first: [TRY_LOCKS, [textArray(locks)]] }), query(...read)]);
  return {
    taken: new Set(taken as string[] | null),
    clock: rows[0]?.slice(0, 2) as ClockRow,
    found: rows.filter((row) => row[2] !== null).map((row) => row.slice(2) as Row),
  };
}

function byLock<Kind>(
  calls: Kind[],
  lockOf: (call: Kind) => string,
  taken: Set<string>,
): Record<'ours' | 'locked', Kind[]> {
  const [ours, locked]: [Kind[], Kind[]] = [[], []];
  for (const call of calls) (taken.has(lockOf(call)) ? locked : ours).push(call);
  return { ours, locked };
}

/** Runs the calls in one transaction and settles them. Gives back those whose rows are locked. */
export async function commitRows(query: Query, calls: RowCall[], { timeOf, wrote }: CommitHooks): Promise<RowCall[]> {
  const { taken, clock, found } = await lockAndRead<[number, ...unknown[]]>(query, calls.map(rowLock), [
    READ_ROWS,
    [textArray(calls.map(({ migration }) => migration)), textArray(calls.map(({ key }) => key))],
  ]);
  const now = timeOf(clock);
  const stored = new Map<string, StoredRow>();
  for (const row of found) {
    const call = calls[row[0] - 1] as RowCall;
    if (row[1] === null) taken.add(rowLock(call));
    else stored.set(rowId(call.migration, call.key), row.slice(1) as StoredRow);
  }
  const { ours, locked } = byLock(calls, rowLock, taken);
  const writes = runRowCalls(ours, now, (_, id) => stored.get(id));
  await Promise.all([writes.length > 0 && writeRows(query, writes, now), query('COMMIT')]);
  wrote(writes);
  settleAll(ours);
  return locked;
}

/** The same for documents. They have commits of their own, so that work on one table does not stop the other. */
export async function commitDocuments(
  query: Query,
  calls: DocumentCall[],
  { timeOf }: CommitHooks,
): Promise<DocumentCall[]> {
  const names = calls.filter(({ reads }) => reads).map(({ name }) => name);
  const { taken, clock, found } = await lockAndRead<[string, string]>(query, calls.map(documentLock), [
    READ_DOCUMENTS,
    [names],
  ]);
  const now = timeOf(clock);
  const values = new Map(found);
  const { ours, locked } = byLock(calls, documentLock, taken);
  const writes = runDocumentCalls(ours, now, (name) => values.get(name));
  // A transaction names its `also` only once it has run. If one of those is taken, the batch starts again.
  const held = new Set(ours.map(({ name }) => name));
  const also = writes.filter(([name]) => !held.has(name)).map(([name]) => documentLock({ name }));
  if (also.length > 0 && (await query(`SELECT ${TRY_LOCKS}`, [also]))[0]?.[0] !== null) {
    await query('ROLLBACK');
    return calls;
  }
  await Promise.all([writes.length > 0 && writeDocuments(query, writes, now), query('COMMIT')]);
  settleAll(ours);
  return locked;
}

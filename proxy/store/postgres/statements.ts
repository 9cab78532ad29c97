import { countWrites, type RowWrite } from '../batch.js';
import type { DocumentWrite } from '../engine.js';
import { ADD_TO_COUNTERS, COUNT_COLUMNS, ROW_COLUMNS } from '../rows.js';

export type Query = <Row extends unknown[]>(sql: string, parameters?: unknown[]) => Promise<Row[]>;

/** Counters and the clock are spread over slots by connection, so that proxies do not queue for one row. */
const SLOT = 'pg_backend_pid() % 64';

/** The server's time, but never before that of an earlier commit, even if the server's clock was set back. */
export const NOW = `greatest(floor(extract(epoch FROM clock_timestamp()) * 1000)::float8,
  (SELECT max(reached) FROM strangler_clock))`;

const arrays = (types: string[]): string => `unnest(${types.map((type) => `?::${type}[]`)})`;

const KEEP_CLOCK = `INSERT INTO strangler_clock (slot, reached) VALUES (${SLOT}, ?)
  ON CONFLICT (slot) DO UPDATE SET reached = greatest(strangler_clock.reached, excluded.reached) RETURNING slot`;

// The counters take their slot from the clock's row: whoever holds that is alone on the slot, so none deadlocks.
const PUT_ROWS = `WITH clock AS (${KEEP_CLOCK}),
  put AS (INSERT INTO strangler_ledger (migration, key, ${ROW_COLUMNS})
    SELECT * FROM ${arrays(['text', 'text', 'text', 'int', 'float8', 'float8', 'float8', 'text', 'text'])}
    ON CONFLICT (migration, key) DO UPDATE SET ${ROW_COLUMNS.map((column) => `${column} = excluded.${column}`)})
  INSERT INTO strangler_counts (slot, migration, ${COUNT_COLUMNS})
  SELECT * FROM clock, ${arrays(['text', ...COUNT_COLUMNS.map(() => 'bigint')])} AS changes ${ADD_TO_COUNTERS}`;

const PUT_DOCUMENTS = `WITH clock AS (${KEEP_CLOCK})
  INSERT INTO strangler_documents (name, value) SELECT * FROM ${arrays(['text', 'text'])}
  ON CONFLICT (name) DO UPDATE SET value = excluded.value`;

const TEXT_OID = 25;

/** A text[] in the binary form of `array_recv`, which spares both ends escaping every quote of a JSON text. */
export function textArray(texts: string[]): Buffer {
  const array = Buffer.allocUnsafe(texts.reduce((size, text) => size + 4 + Buffer.byteLength(text), 20));
  // One dimension, no nulls, the type of an item, how many there are, and the first index.
  let at = [1, 0, TEXT_OID, texts.length, 1].reduce((offset, word) => array.writeInt32BE(word, offset), 0);
  for (const text of texts) {
    const length = array.write(text, at + 4);
    at = array.writeInt32BE(length, at) + length;
  }
  return array;
}

/** An array of numbers, nulls, and words that need no quotes. */
const plainArray = (items: unknown[]): string => `{${items.map((item) => item ?? 'NULL')}}`;

/** One array for each column, which is how `unnest` takes rows. The columns that may hold any text are named. */
function byColumn(rows: unknown[][], width: number, texts: number[]): unknown[] {
  return Array.from({ length: width }, (_, column) => {
    const items = rows.map((row) => row[column]);
    return texts.includes(column) ? textArray(items as string[]) : plainArray(items);
  });
}

// Each function below sends its statements at once, and moves the store's clock up to `now`.

export function writeRows(query: Query, writes: Omit<RowWrite, 'id'>[], now: number): Promise<unknown> {
  const removals: Promise<unknown>[] = [];
  const puts: unknown[][] = [];
  for (const { migration, key, after } of writes) {
    if (after) puts.push([migration, key, ...after]);
    else removals.push(query('DELETE FROM strangler_ledger WHERE migration = ? AND key = ?', [migration, key]));
  }
  const counters = countWrites(writes).map(([migration, changes]) => [migration, ...changes]);
  const rows = byColumn(puts, ROW_COLUMNS.length + 2, [0, 1, ROW_COLUMNS.length + 1]);
  return Promise.all([
    ...removals,
    query(PUT_ROWS, [now, ...rows, ...byColumn(counters, COUNT_COLUMNS.length + 1, [0])]),
  ]);
}

export function writeDocuments(query: Query, writes: DocumentWrite[], now: number): Promise<unknown> {
  const puts = writes.filter(([, json]) => json !== null);
  const removed = writes.filter(([, json]) => json === null).map(([name]) => name);
  return Promise.all([
    removed.length > 0 && query('DELETE FROM strangler_documents WHERE name = ANY (?)', [removed]),
    query(PUT_DOCUMENTS, [now, ...byColumn(puts, 2, [0, 1])]),
  ]);
}

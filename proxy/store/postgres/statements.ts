import { countWrites, type RowWrite } from '../batch.js';
import { addCountersSql, ROW_COLUMNS } from '../rows.js';

export type Query = <Row extends unknown[]>(sql: string, parameters?: unknown[]) => Promise<Row[]>;

/** Counters and the clock are spread over slots by connection, so that proxies do not queue for one row. */
const SLOT = 'pg_backend_pid() % 64';

/** The server's time, but never before that of an earlier commit, even if the server's clock was set back. */
export const NOW = `greatest(floor(extract(epoch FROM clock_timestamp()) * 1000)::float8,
  (SELECT max(reached) FROM strangler_clock))`;

const KEEP_CLOCK = `INSERT INTO strangler_clock (slot, reached) VALUES (${SLOT}, ?)
  ON CONFLICT (slot) DO UPDATE SET reached = greatest(strangler_clock.reached, excluded.reached)`;

const PUT_ROWS = `INSERT INTO strangler_ledger (migration, key, ${ROW_COLUMNS})
  SELECT * FROM unnest(?::text[], ?::text[], ?::text[], ?::int[], ?::float8[], ?::float8[], ?::float8[], ?::text[], ?::text[])
  ON CONFLICT (migration, key) DO UPDATE SET ${ROW_COLUMNS.map((column) => `${column} = excluded.${column}`)}`;

const PUT_DOCUMENTS = `INSERT INTO strangler_documents (name, value) SELECT * FROM unnest(?::text[], ?::text[])
  ON CONFLICT (name) DO UPDATE SET value = excluded.value`;

const ADD_COUNTERS = addCountersSql(SLOT);

/** Turns rows into one array for each column, which is how `unnest` takes them. */
export const byColumn = (rows: unknown[][]): unknown[][] =>
  (rows[0] ?? []).map((_, column) => rows.map((row) => row[column]));

const TEXT_OID = 25;

/** A text[] in the binary form of `array_recv`, which spares both ends escaping every quote of a JSON text. */
function textArray(texts: string[]): Buffer {
  const array = Buffer.allocUnsafe(texts.reduce((size, text) => size + 4 + Buffer.byteLength(text), 20));
  // One dimension, no nulls, the type of an item, how many there are, and the first index.
  let at = [1, 0, TEXT_OID, texts.length, 1].reduce((offset, word) => array.writeInt32BE(word, offset), 0);
  for (const text of texts) {
    const length = array.write(text, at + 4);
    at = array.writeInt32BE(length, at) + length;
  }
  return array;
}

/** As `byColumn`, for rows that end in a JSON text. */
function withJsonLast(rows: unknown[][]): unknown[] {
  const columns = byColumn(rows);
  return [...columns.slice(0, -1), textArray(columns.at(-1) as string[])];
}

// Each function below sends its statements at once, without waiting for an answer in between.

/** Comes before `writeRows`: whoever holds a slot of the clock is alone on that slot's counters, so none deadlocks. */
export const keepClock = (query: Query, now: number): Promise<unknown> => query(KEEP_CLOCK, [now]);

export function writeRows(query: Query, writes: RowWrite[]): Promise<unknown> {
  const puts = writes.flatMap(({ migration, key, after }) => (after ? [[migration, key, ...after]] : []));
  return Promise.all([
    puts.length > 0 && query(PUT_ROWS, withJsonLast(puts)),
    ...writes
      .filter(({ after }) => !after)
      .map(({ migration, key }) =>
        query('DELETE FROM strangler_ledger WHERE migration = ? AND key = ?', [migration, key]),
      ),
    ...countWrites(writes).map(([migration, counters]) => query(ADD_COUNTERS, [migration, ...counters])),
  ]);
}

export function writeDocuments(query: Query, writes: [string, string | null][]): Promise<unknown> {
  const puts = writes.filter(([, json]) => json !== null);
  const removed = writes.filter(([, json]) => json === null).map(([name]) => name);
  return Promise.all([
    puts.length > 0 && query(PUT_DOCUMENTS, withJsonLast(puts)),
    removed.length > 0 && query('DELETE FROM strangler_documents WHERE name = ANY (?)', [removed]),
  ]);
}

import { statSync } from 'node:fs';
import type { Database } from 'better-sqlite3';
import { Refusal } from '../refusal.js';
import { isPostgres } from './location.js';
import { begin, Server } from './postgres/server.js';
import { type Query, writeDocuments, writeRows } from './postgres/statements.js';
import { upgrade } from './postgres/upgrade.js';
import { ROW_COLUMNS, type StoredRow } from './rows.js';
import { openFile } from './sqlite/file.js';

const PAGE_ROWS = 1000;
const PAGE_CHARACTERS = 4_000_000;
const STATEMENT_MS = 3_600_000;

export interface Moved {
  keys: number;
  documents: number;
  /** The database, without its password. */
  to: string;
}

/** The rows of a query in pages of bounded size. Its last column is the one that may be large. */
function* pages<Row extends unknown[]>(db: Database, sql: string): Generator<Row[]> {
  let page: Row[] = [];
  let characters = 0;
  for (const row of db.prepare<[], Row>(sql).raw().iterate()) {
    page.push(row);
    characters += (row.at(-1) as string).length;
    if (page.length < PAGE_ROWS && characters < PAGE_CHARACTERS) continue;
    yield page;
    page = [];
    characters = 0;
  }
  if (page.length > 0) yield page;
}

const SIZES = `SELECT CAST((SELECT count(*) FROM strangler_ledger) AS INTEGER),
  CAST((SELECT count(*) FROM strangler_documents) AS INTEGER)`;

async function copy(
  db: Database,
  query: Query,
  to: string,
  progress: (done: number, total: number) => void,
): Promise<Moved> {
  const [keys, documents] = db.prepare(SIZES).raw().get() as [number, number];
  await begin(query, { silence: 60_000, patience: STATEMENT_MS });
  await query('LOCK strangler_ledger, strangler_documents IN EXCLUSIVE MODE');
  if ((await query<number[]>(SIZES)).flat().some((size) => size > 0)) {
    throw new Refusal(`${to} already holds a store, and was left as it is: move into an empty database.`);
  }
  const reached = db.prepare('SELECT coalesce(max(reached), 0) FROM strangler_clock').pluck().get() as number;
  await writeRows(query, [], reached);
  let done = 0;
  for (const page of pages<[string, string, ...StoredRow]>(
    db,
    `SELECT migration, key, ${ROW_COLUMNS} FROM strangler_ledger`,
  )) {
    const rows = page.map(([migration, key, ...after]) => ({ migration, key, before: undefined, after }));
    await writeRows(query, rows, reached);
    done += page.length;
    progress(done, keys);
  }
  for (const page of pages<[string, string]>(db, 'SELECT name, value FROM strangler_documents')) {
    await writeDocuments(query, page, reached);
  }
  const arrived = (await query<number[]>(SIZES)).flat();
  if (arrived[0] !== keys || arrived[1] !== documents) {
    throw new Refusal(
      `Only ${arrived[0]} of ${keys} keys and ${arrived[1]} of ${documents} documents arrived, so nothing was moved.`,
    );
  }
  await query('ANALYZE strangler_ledger');
  await query('COMMIT');
  return { keys, documents, to };
}

/**
 * Copies a SQLite store that no proxy has open into an empty PostgreSQL database, in one transaction. The file keeps its
 * data but is marked as moved: a proxy started on it later would route by owners that are no longer true.
 */
export async function moveStore(
  from: string,
  to: string,
  progress: (done: number, total: number) => void = () => {},
): Promise<Moved> {
  if (isPostgres(from))
    throw new Refusal('The store to move is already on PostgreSQL: name the SQLite file with --from.');
  if (!isPostgres(to)) throw new Refusal('A store can only be moved to a URL that starts with postgres://.');
  if (!statSync(from, { throwIfNoEntry: false })?.size) throw new Refusal(`There is no store at ${from}.`);
  const server = new Server(to);
  const file = openFile(from);
  try {
    await upgrade(server);
    const moved = await server.session((query) => copy(file.db, query, server.name, progress), 0);
    file.db.prepare('UPDATE strangler_meta SET moved_to = ?').run(server.name);
    return moved;
  } finally {
    file.close();
    await server.close();
  }
}

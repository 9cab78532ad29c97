import type { Database, Statement } from 'better-sqlite3';
import { SIDES, type Side } from '../../../config/values.js';
import { countWrites, type RowWrite, runDocumentCalls, runRowCalls } from '../batch.js';
import { GET_DOCUMENT } from '../documents.js';
import { type DocumentCall, type DueRow, type Parameter, type RowCall, rowId } from '../engine.js';
import { ADD_TO_COUNTERS, COUNT_COLUMNS, ROW_COLUMNS, type StoredRow } from '../rows.js';
import { Recent } from './recent.js';

export interface Batch {
  rows: RowCall[];
  documents: DocumentCall[];
}

const OWNERS_KEPT = 25_000;
/** Enough for the writes and copies in flight, each of which comes back to its row. */
const ROWS_KEPT = 128;
const LONGEST_KEPT_RECORD = 16_384;

const GET_OWNER = 'SELECT owner FROM strangler_ledger WHERE migration = ? AND key = ?';
const GET_ROW = `SELECT ${ROW_COLUMNS} FROM strangler_ledger WHERE migration = ? AND key = ?`;
const INSERT_ROW = `INSERT INTO strangler_ledger (migration, key, ${ROW_COLUMNS}) VALUES (?, ?, ${ROW_COLUMNS.map(() => '?')})`;
const ADD_COUNTERS = `INSERT INTO strangler_counts (migration, slot, ${COUNT_COLUMNS})
  VALUES (?, 0, ${COUNT_COLUMNS.map(() => '?')}) ${ADD_TO_COUNTERS}`;
const PUT_DOCUMENT =
  'INSERT INTO strangler_documents (name, value) VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET value = excluded.value';
const GET_DUE = `SELECT key, due_at FROM strangler_ledger INDEXED BY strangler_by_due
  WHERE migration = ? AND owner = ? AND due_at <= ? ORDER BY due_at LIMIT ?`;
const KEEP_CLOCK =
  'INSERT INTO strangler_clock (slot, reached) VALUES (0, ?) ON CONFLICT (slot) DO UPDATE SET reached = excluded.reached';

/** The statements of a SQLite store. Every call is synchronous. This process alone writes, so it may remember rows. */
export class Tables {
  readonly #db: Database;
  readonly #statements = new Map<string, Statement<Parameter[]>>();
  /** By the set of columns that they change, as bits. */
  readonly #updates: Statement<Parameter[]>[] = [];
  /** Null for a key with no row. */
  readonly #owners = new Recent<Side | null>(OWNERS_KEPT);
  #rows = new Recent<StoredRow>(ROWS_KEPT);
  readonly #transaction: (batch: Batch, now: number) => boolean;
  #wrote = false;

  constructor(db: Database) {
    this.#db = db;
    this.#transaction = db.transaction((batch: Batch, now: number) => this.#run(batch, now)).immediate;
  }

  /** Runs a batch in one transaction, and says whether it changed anything. */
  commit(batch: Batch, now: number): boolean {
    try {
      return this.#transaction(batch, now);
    } catch (error) {
      this.#rows = new Recent(ROWS_KEPT);
      throw error;
    }
  }

  #prepared(sql: string): Statement<Parameter[]> {
    let statement = this.#statements.get(sql);
    if (!statement) {
      statement = this.#db.prepare(sql);
      if (statement.reader) statement.raw();
      this.#statements.set(sql, statement);
    }
    return statement;
  }

  select<Row>(sql: string, ...parameters: Parameter[]): Row[] {
    return this.#prepared(sql).all(...parameters) as Row[];
  }

  #first<Row>(sql: string, ...parameters: Parameter[]): Row | undefined {
    return this.#prepared(sql).get(...parameters) as Row | undefined;
  }

  #write(sql: string, ...parameters: Parameter[]): void {
    this.#prepared(sql).run(...parameters);
    this.#wrote = true;
  }

  owner(migration: string, key: string): Side | undefined {
    const id = rowId(migration, key);
    let owner = this.#owners.get(id);
    if (owner === undefined) {
      owner = this.#first<[Side]>(GET_OWNER, migration, key)?.[0] ?? null;
      this.#owners.set(id, owner);
    }
    return owner ?? undefined;
  }

  due(migration: string, limit: number, now: number, within: number): DueRow[] {
    return SIDES.flatMap((owner) =>
      this.select<[string, number]>(GET_DUE, migration, owner, now + within, limit).map(
        ([key, dueAt]): DueRow => [owner, key, dueAt - now],
      ),
    ).sort((a, b) => a[2] - b[2]);
  }

  /** The latest time that any commit, of this process or an earlier one, has seen. */
  clockReached(): number {
    return this.#first<[number]>('SELECT reached FROM strangler_clock')?.[0] ?? 0;
  }

  keepClock(now: number): void {
    this.#write(KEEP_CLOCK, now);
  }

  #run({ rows, documents }: Batch, now: number): boolean {
    this.#wrote = false;
    const writes = runRowCalls(
      rows,
      now,
      (call, id) => this.#rows.get(id) ?? this.#first<StoredRow>(GET_ROW, call.migration, call.key),
    );
    for (const write of writes) this.#writeRow(write);
    for (const [migration, counters] of countWrites(writes)) this.#write(ADD_COUNTERS, migration, ...counters);
    for (const [name, json] of runDocumentCalls(
      documents,
      now,
      (name) => this.#first<[string]>(GET_DOCUMENT, name)?.[0],
    )) {
      if (json === null) this.#write('DELETE FROM strangler_documents WHERE name = ?', name);
      else this.#write(PUT_DOCUMENT, name, json);
    }
    if (this.#wrote) this.keepClock(now);
    return this.#wrote;
  }

  #writeRow(write: RowWrite): void {
    const { id, migration, key, before, after } = write;
    if (before?.[0] !== after?.[0]) this.#owners.forget(id);
    if (after && after[6].length <= LONGEST_KEPT_RECORD) this.#rows.set(id, after);
    else this.#rows.forget(id);
    if (before && after) this.#updateRow(write, before, after);
    else if (after) this.#write(INSERT_ROW, migration, key, ...after);
    else this.#write('DELETE FROM strangler_ledger WHERE migration = ? AND key = ?', migration, key);
  }

  /** Sets only what changed: SQLite rewrites the index entries of every column that an UPDATE names. */
  #updateRow({ migration, key }: RowWrite, before: Parameter[], after: Parameter[]): void {
    let changed = 0;
    const values = after.filter((value, column) => {
      if (value === before[column]) return false;
      changed |= 1 << column;
      return true;
    });
    if (changed === 0) return;
    this.#updates[changed] ??= this.#db.prepare(
      `UPDATE strangler_ledger
       SET ${ROW_COLUMNS.filter((_, column) => changed & (1 << column)).map((name) => `${name} = ?`)}
       WHERE migration = ? AND key = ?`,
    );
    this.#updates[changed]?.run(...values, migration, key);
    this.#wrote = true;
  }
}

import type { Database, Statement } from 'better-sqlite3';
import type { Side } from '../../../config/values.js';
import { countWrites, type RowWrite, runDocumentCalls, runRowCalls } from '../batch.js';
import { GET_DOCUMENT } from '../documents.js';
import { type Call, type DocumentCall, type Parameter, type RowCall, rowId } from '../engine.js';
import { addCountersSql, ROW_COLUMNS, type StoredRow } from '../rows.js';
import { OwnerCache } from './owner-cache.js';

export interface ClaimCall extends Call {
  migration: string;
  owner: Side;
  limit: number;
  lease: number;
}

export interface Batch {
  rows: RowCall[];
  documents: DocumentCall[];
  claims: ClaimCall[];
}

const GET_OWNER = 'SELECT owner FROM strangler_ledger WHERE migration = ? AND key = ?';
const GET_ROW = `SELECT ${ROW_COLUMNS}, rowid FROM strangler_ledger WHERE migration = ? AND key = ?`;
const ROWID = ROW_COLUMNS.length;
const INSERT_ROW = `INSERT INTO strangler_ledger (migration, key, ${ROW_COLUMNS}) VALUES (?, ?, ${ROW_COLUMNS.map(() => '?')})`;
const ADD_COUNTERS = addCountersSql('0');
const PUT_DOCUMENT =
  'INSERT INTO strangler_documents (name, value) VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET value = excluded.value';
const GET_DUE = `SELECT rowid, key FROM strangler_ledger INDEXED BY strangler_by_due
  WHERE migration = ? AND owner = ? AND due_at <= ? ORDER BY due_at LIMIT ?`;
const KEEP_CLOCK =
  'INSERT INTO strangler_clock (slot, reached) VALUES (0, ?) ON CONFLICT (slot) DO UPDATE SET reached = excluded.reached';

/** The statements of a SQLite store. Every call is synchronous. */
export class Tables {
  readonly #db: Database;
  readonly #statements = new Map<string, Statement<Parameter[]>>();
  /** By the set of columns that they change, as bits. */
  readonly #updates: Statement<Parameter[]>[] = [];
  readonly #owners = new OwnerCache();
  #wrote = false;

  /** Runs a batch in one transaction, and says whether it changed anything. */
  readonly commit: (batch: Batch, now: number) => boolean;

  constructor(db: Database) {
    this.#db = db;
    this.commit = db.transaction((batch: Batch, now: number) => this.#run(batch, now)).immediate;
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

  /** The latest time that any commit, of this process or an earlier one, has seen. */
  clockReached(): number {
    return this.#first<[number]>('SELECT reached FROM strangler_clock')?.[0] ?? 0;
  }

  keepClock(now: number): void {
    this.#write(KEEP_CLOCK, now);
  }

  #run({ rows, documents, claims }: Batch, now: number): boolean {
    this.#wrote = false;
    const writes = runRowCalls(rows, now, ({ migration, key }) => this.#first<StoredRow>(GET_ROW, migration, key));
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
    for (const claim of claims) claim.result = this.#claim(claim, now);
    if (this.#wrote) this.keepClock(now);
    return this.#wrote;
  }

  #writeRow({ migration, key, before, after }: RowWrite): void {
    if (before?.[0] !== after?.[0]) this.#owners.forget(rowId(migration, key));
    if (before && after) this.#updateRow(before, after);
    else if (after) this.#write(INSERT_ROW, migration, key, ...after);
    else this.#write('DELETE FROM strangler_ledger WHERE migration = ? AND key = ?', migration, key);
  }

  /** Sets only what changed: SQLite rewrites the index entries of every column that an UPDATE names. */
  #updateRow(before: Parameter[], after: Parameter[]): void {
    let changed = 0;
    const values = after.filter((value, column) => {
      if (value === before[column]) return false;
      changed |= 1 << column;
      return true;
    });
    if (changed === 0) return;
    this.#updates[changed] ??= this.#db.prepare(
      `UPDATE strangler_ledger
       SET ${ROW_COLUMNS.filter((_, column) => changed & (1 << column)).map((name) => `${name} = ?`)} WHERE rowid = ?`,
    );
    this.#updates[changed]?.run(...values, before[ROWID] as number);
    this.#wrote = true;
  }

  #claim({ migration, owner, limit, lease }: ClaimCall, now: number): string[] {
    return this.select<[number, string]>(GET_DUE, migration, owner, now, limit).map(([rowid, key]) => {
      this.#write('UPDATE strangler_ledger SET due_at = ? WHERE rowid = ?', now + lease, rowid);
      return key;
    });
  }
}

import type { Side } from '../../../config/values.js';
import {
  type Call,
  type DocumentCall,
  type DueRow,
  type Engine,
  type Parameter,
  type RowCall,
  rejectAll,
  type StoreLog,
  settleAll,
} from '../engine.js';
import { IN_MEMORY } from '../location.js';
import { StoreUnavailable } from '../types.js';
import { Checkpoints } from './checkpoints.js';
import { steadyClock } from './clock.js';
import { openFile, type StoreFile } from './file.js';
import { LogSync } from './log-sync.js';
import { type Batch, Tables } from './tables.js';

/** The most rows in one commit, which bounds how long it holds the event loop. */
const BATCH_ROWS = 1000;

const KNOWN = `SELECT ledger.key FROM json_each(?) AS wanted
  CROSS JOIN strangler_ledger AS ledger INDEXED BY strangler_by_key ON migration = ? AND ledger.key = wanted.value`;

/** Commits all the changes of one turn of the event loop together. */
class SqliteEngine implements Engine {
  readonly shared = false;
  readonly created: string | undefined;
  readonly #file: StoreFile;
  readonly #log: StoreLog | undefined;
  readonly #tables: Tables;
  readonly #clock: () => number;
  readonly #logSync: LogSync | undefined;
  readonly #checkpoints: Checkpoints | undefined;
  readonly #waiting: Batch = { rows: [], documents: [] };
  #scheduled = false;
  #failing = false;
  /** Set once the store is closed, or its disk has failed a sync. */
  #ended: StoreUnavailable | undefined;

  constructor(file: StoreFile, log: StoreLog | undefined) {
    this.created = file.created ? (file.path ?? IN_MEMORY) : undefined;
    this.#file = file;
    this.#log = log;
    this.#tables = new Tables(file.db);
    this.#clock = steadyClock(this.#tables.clockReached());
    // A first write, so that the log exists to be opened.
    this.#tables.keepClock(this.#clock());
    if (!file.path) return;
    file.db.pragma('synchronous = NORMAL');
    this.#checkpoints = new Checkpoints(file.db, file.path, () => this.#schedule(), log);
    this.#logSync = new LogSync(file.path, ({ message }) => {
      this.#ended = new StoreUnavailable(
        `The disk failed to sync the store ${file.path} (${message}): check the disk, then restart the proxy.`,
      );
      log?.warn(this.#ended.message);
      return this.#ended;
    });
  }

  #unavailable(cause: unknown): StoreUnavailable {
    const name = this.#file.path ?? 'in memory';
    return new StoreUnavailable(`The store ${name} failed: ${(cause as Error).message}.`, { cause });
  }

  async #read<Result>(read: () => Result): Promise<Result> {
    if (this.#ended) throw this.#ended;
    try {
      return read();
    } catch (error) {
      throw this.#unavailable(error);
    }
  }

  select<Row extends unknown[]>(sql: string, parameters: Parameter[]): Promise<Row[]> {
    return this.#read(() => this.#tables.select<Row>(sql, ...parameters));
  }

  ledgerBy(index: string): string {
    return `strangler_ledger INDEXED BY ${index}`;
  }

  owner(migration: string, key: string): Promise<Side | undefined> {
    return this.#read(() => this.#tables.owner(migration, key));
  }

  async known(migration: string, keys: string[]): Promise<string[]> {
    return (await this.select<[string]>(KNOWN, [JSON.stringify(keys), migration])).flat();
  }

  due(migration: string, limit: number, within: number): Promise<DueRow[]> {
    return this.#read(() => this.#tables.due(migration, limit, this.#clock(), within));
  }

  now(): Promise<number> {
    return this.#read(this.#clock);
  }

  /** No other proxy has the file open, so whoever held the lease before is dead. */
  lead(): Promise<boolean> {
    return this.#read(() => true);
  }

  updateRow(call: RowCall): void {
    this.#add(this.#waiting.rows, call);
  }

  updateDocument(call: DocumentCall): void {
    this.#add(this.#waiting.documents, call);
  }

  #add<Kind extends Call>(waiting: Kind[], call: Kind): void {
    if (this.#ended) call.reject(this.#ended);
    else waiting.push(call);
    this.#schedule();
  }

  #hasWork(): boolean {
    const { rows, documents } = this.#waiting;
    return rows.length + documents.length > 0;
  }

  #schedule(): void {
    if (this.#scheduled || !this.#hasWork()) return;
    this.#scheduled = true;
    setImmediate(() => {
      this.#scheduled = false;
      if (this.#checkpoints?.holdsCommits || !this.#hasWork()) return;
      this.#commit(BATCH_ROWS);
      this.#schedule();
    });
  }

  #commit(mostRows: number): void {
    const rows = this.#waiting.rows.splice(0, mostRows);
    const documents = this.#waiting.documents.splice(0);
    const durable: Call[] = [...documents];
    const plain: Call[] = [];
    for (const call of rows) (call.durable ? durable : plain).push(call);
    try {
      if (this.#tables.commit({ rows, documents }, this.#clock())) {
        this.#logSync?.wrote();
        if (!this.#ended) this.#checkpoints?.committed();
        if (this.#failing) this.#log?.info('The store takes changes again.');
        this.#failing = false;
      }
    } catch (cause) {
      const error = this.#unavailable(cause);
      if (!this.#failing) this.#log?.warn(error.message);
      this.#failing = true;
      rejectAll([...durable, ...plain], error);
      return;
    }
    settleAll(plain);
    if (this.#logSync) this.#logSync.resolveWhenSynced(durable);
    else settleAll(durable);
  }

  purge(): void {
    if (!this.#ended) this.#checkpoints?.emptySoon();
  }

  async close(): Promise<void> {
    this.#ended ??= new StoreUnavailable('The store is closed.');
    await this.#checkpoints?.close();
    if (this.#hasWork()) this.#commit(Number.POSITIVE_INFINITY);
    await this.#logSync?.close();
    this.#file.close();
  }
}

export function openSqlite(location: string, log: StoreLog | undefined): Engine {
  const file = openFile(location);
  try {
    return new SqliteEngine(file, log);
  } catch (cause) {
    file.close();
    throw new StoreUnavailable(`The store ${location} cannot be written: ${(cause as Error).message}.`, { cause });
  }
}

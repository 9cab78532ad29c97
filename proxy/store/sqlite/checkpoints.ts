import { once } from 'node:events';
import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import type { Database, Statement } from 'better-sqlite3';
import type { StoreLog } from '../engine.js';

/** Pages of 4 kB in the log at which it is folded into the database. */
const LOG_PAGES = 8192;
const COMMITS_BETWEEN_LOOKS = 8;
/** Milliseconds for which requests to empty the log are gathered, and after which one that failed is tried again. */
const EMPTY_AFTER = 1000;
/**
 * `secure_delete` overwrites a row, but not the copies that moving it between pages left in their slack. Only VACUUM
 * does, and commits wait for it: so it runs on a store up to this many pages, and takes at most 1% of the time.
 */
const VACUUM_PAGES = 4096;
const VACUUM_REST = 100;

/** What ends a checkpoint: the log is written over from its start, or cut to nothing. */
type Ending = 'restart' | 'empty';

// Source text rather than a file, so that it runs alike from the build and from the TypeScript sources.
// The first write after a whole checkpoint restarts the log and syncs its header, so the thread makes that write too.
const THREAD = `
  const { parentPort, workerData } = require('node:worker_threads');
  const db = new (require(workerData.driver))(workerData.path, { fileMustExist: true, timeout: 50 });
  db.exec('PRAGMA synchronous = NORMAL; PRAGMA fullfsync = ON; PRAGMA wal_autocheckpoint = 0; PRAGMA temp_store = MEMORY');
  db.pragma('journal_size_limit = ' + workerData.keepBytes);
  parentPort.on('message', (order) => {
    if (order === 'close') {
      db.close();
      return parentPort.close();
    }
    if (order === 'empty' && db.pragma('page_count', { simple: true }) <= ${VACUUM_PAGES}) db.exec('VACUUM');
    const [{ busy, log, checkpointed }] = db.pragma('wal_checkpoint(' + (order === 'empty' ? 'TRUNCATE' : 'PASSIVE') + ')');
    const whole = !busy && log === checkpointed;
    if (order !== 'copy' && whole) db.exec('UPDATE strangler_clock SET reached = reached + 1');
    parentPort.postMessage(whole);
  });`;

/** Folds the log into the database on a thread, since a checkpoint copies megabytes and syncs twice. */
export class Checkpoints {
  /** While true, commits must wait: the log can restart only if nothing is added during the last checkpoint. */
  holdsCommits = false;
  readonly #path: string;
  readonly #look: Statement<[], { log: number }>;
  readonly #resume: () => void;
  readonly #log: StoreLog | undefined;
  #thread: Worker | undefined;
  #running: Promise<void> | undefined;
  #emptying: NodeJS.Timeout | undefined;
  #emptyAt = 0;
  #commits = 0;
  #dueAtPages = LOG_PAGES;

  constructor(db: Database, path: string, resume: () => void, log: StoreLog | undefined) {
    this.#path = path;
    this.#resume = resume;
    this.#log = log;
    this.#look = db.prepare('PRAGMA wal_checkpoint(NOOP)');
    // SQLite's own blocking checkpoint stays, for when the thread cannot run or keep up.
    db.pragma(`wal_autocheckpoint = ${LOG_PAGES * 8}`);
  }

  committed(): void {
    if (this.#running || ++this.#commits % COMMITS_BETWEEN_LOOKS !== 0) return;
    if (this.#pages() >= this.#dueAtPages) this.#running = this.#run('restart');
  }

  /** The log holds earlier versions of pages, and in a quiet store would do so for ever. */
  emptySoon(): void {
    this.#emptying ??= setTimeout(
      () => {
        this.#emptying = undefined;
        if (this.#running) this.emptySoon();
        else this.#running = this.#run('empty');
      },
      Math.max(EMPTY_AFTER, this.#emptyAt - performance.now()),
    ).unref();
  }

  #pages(): number {
    return this.#look.get()?.log ?? 0;
  }

  async #run(ending: Ending): Promise<void> {
    try {
      await this.#order('copy');
      this.holdsCommits = true;
      const began = performance.now();
      const whole = await this.#order(ending);
      if (ending === 'empty') {
        this.#emptyAt = began + (performance.now() - began) * VACUUM_REST;
        if (!whole) this.emptySoon();
      }
      // A backup that is reading keeps the log from restarting.
      this.#dueAtPages = this.#pages() + LOG_PAGES;
    } catch (error) {
      this.#log?.warn(`A checkpoint of the store ${this.#path} failed: ${(error as Error).message}.`);
      this.#dueAtPages += LOG_PAGES;
    }
    this.holdsCommits = false;
    this.#running = undefined;
    this.#resume();
  }

  /** Says whether the whole log was folded in. */
  async #order(order: 'copy' | Ending): Promise<boolean> {
    const thread = this.#thread ?? this.#startThread();
    thread.ref();
    thread.postMessage(order);
    const [whole] = await once(thread, 'message');
    thread.unref();
    return whole;
  }

  #startThread(): Worker {
    const driver = createRequire(import.meta.url).resolve('#sqlite');
    const workerData = { driver, path: this.#path, keepBytes: LOG_PAGES * 4096 * 2 };
    this.#thread = new Worker(THREAD, { eval: true, execArgv: [], workerData });
    return this.#thread.on('error', () => {
      this.#thread = undefined;
    });
  }

  async close(): Promise<void> {
    await this.#running;
    if (this.#emptying) await this.#run('empty');
    clearTimeout(this.#emptying);
    const thread = this.#thread;
    if (!thread) return;
    thread.ref();
    thread.postMessage('close');
    await new Promise((resolve) => thread.once('exit', resolve));
  }
}

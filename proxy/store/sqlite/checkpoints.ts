import { once } from 'node:events';
import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import type { Database, Statement } from 'better-sqlite3';
import type { StoreLog } from '../engine.js';

/** Pages of 4 kB in the log at which it is folded into the database. */
const LOG_PAGES = 8192;
const COMMITS_BETWEEN_LOOKS = 8;

// Source text rather than a file, so that it runs alike from the build and from the TypeScript sources.
// The first write after a whole checkpoint restarts the log and syncs its header, so the thread makes that write too.
const THREAD = `
  const { parentPort, workerData } = require('node:worker_threads');
  const db = new (require(workerData.driver))(workerData.path, { fileMustExist: true });
  db.exec('PRAGMA synchronous = NORMAL; PRAGMA fullfsync = ON; PRAGMA wal_autocheckpoint = 0');
  db.pragma('journal_size_limit = ' + workerData.keepBytes);
  parentPort.on('message', (order) => {
    if (order === 'close') {
      db.close();
      return parentPort.close();
    }
    const [{ log, checkpointed }] = db.pragma('wal_checkpoint(PASSIVE)');
    if (order === 'restart' && log === checkpointed) db.exec('UPDATE strangler_clock SET reached = reached + 1');
    parentPort.postMessage(null);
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
    if (this.#pages() >= this.#dueAtPages) this.#running = this.#run();
  }

  #pages(): number {
    return this.#look.get()?.log ?? 0;
  }

  async #run(): Promise<void> {
    try {
      await this.#order('copy');
      this.holdsCommits = true;
      await this.#order('restart');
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

  async #order(order: 'copy' | 'restart'): Promise<void> {
    const thread = this.#thread ?? this.#startThread();
    thread.ref();
    thread.postMessage(order);
    await once(thread, 'message');
    thread.unref();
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
    const thread = this.#thread;
    if (!thread) return;
    thread.ref();
    thread.postMessage('close');
    await new Promise((resolve) => thread.once('exit', resolve));
  }
}

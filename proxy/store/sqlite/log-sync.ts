import fs from 'node:fs';
import { dirname } from 'node:path';
import { type Call, rejectAll, settleAll } from '../engine.js';

function syncFolder(path: string): void {
  if (process.platform === 'win32') return;
  const folder = fs.openSync(dirname(path), 'r');
  try {
    fs.fsyncSync(folder);
  } catch (error) {
    // EINVAL is a file system that has no such call, as opposed to one that failed at it.
    if ((error as NodeJS.ErrnoException).code !== 'EINVAL') throw error;
  } finally {
    fs.closeSync(folder);
  }
}

/**
 * Makes commits durable off the event loop. In WAL mode, `synchronous = FULL` adds one thing to NORMAL: a sync of the
 * log after each commit. This makes that sync on a thread, for many commits at once. Under NORMAL, SQLite itself syncs
 * the database before it reuses the log, so a commit that a checkpoint has moved meanwhile is durable too.
 */
export class LogSync {
  readonly #descriptor: number;
  readonly #onFailure: (error: Error) => Error;
  #waiting: Call[] = [];
  #dirty = true;
  #running: Promise<void> | undefined;
  #failure: Error | undefined;

  /** `onFailure` is called once, and gives the error for every call from then on. */
  constructor(path: string, onFailure: (error: Error) => Error) {
    // SQLite holds no lock on the log itself, so closing this descriptor drops none.
    this.#descriptor = fs.openSync(`${path}-wal`, 'r+');
    this.#onFailure = onFailure;
    syncFolder(path);
  }

  wrote(): void {
    this.#dirty = true;
  }

  /** Resolves the calls once all that has been written so far is on the disk. */
  resolveWhenSynced(calls: Call[]): void {
    this.#waiting = this.#waiting.concat(calls);
    if (!this.#running) this.#next();
  }

  #next(): void {
    const calls = this.#waiting;
    this.#waiting = [];
    this.#running = undefined;
    // After a failed sync the kernel may drop the data and report the next sync as good, so none is believed again.
    if (this.#failure) rejectAll(calls, this.#failure);
    else if (!this.#dirty) settleAll(calls);
    else if (calls.length > 0) this.#running = this.#sync(calls);
  }

  async #sync(calls: Call[]): Promise<void> {
    this.#dirty = false;
    const error = await new Promise<Error | null>((resolve) => fs.fdatasync(this.#descriptor, resolve));
    if (error) this.#failure = this.#onFailure(error);
    if (this.#failure) rejectAll(calls, this.#failure);
    else settleAll(calls);
    this.#next();
  }

  async close(): Promise<void> {
    while (this.#running) await this.#running;
    fs.closeSync(this.#descriptor);
  }
}

import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { type Call, rejectAll } from '../engine.js';
import { StoreUnavailable } from '../types.js';
import { PATIENCE_MS } from './server.js';

/** Each row of a batch takes a lock from the server's shared table, which by default has room for 64 a connection. */
const BATCH_ROWS = 128;
const LOCKED_RETRY_MS = 3;
/** After a commit of this many calls the next one waits for more to come: a commit costs as much as a dozen rows. */
const BUSY_CALLS = 6;
const GATHER_MS = 3;

/** All the calls for one row go in one batch, so that they keep their order when the row turns out to be locked. */
function batches<Kind>(calls: Kind[], rowOf: (call: Kind) => string): Kind[][] {
  const all: Kind[][] = [];
  const batchOf = new Map<string, Kind[]>();
  for (const call of calls) {
    const row = rowOf(call);
    let batch = batchOf.get(row);
    if (!batch) {
      if (batchOf.size % BATCH_ROWS === 0) all.push([]);
      batch = all.at(-1) as Kind[];
      batchOf.set(row, batch);
    }
    batch.push(call);
  }
  return all;
}

/** Commits calls in batches, one batch at a time. */
export class CommitQueue<Kind extends Call> {
  readonly #rowOf: (call: Kind) => string;
  readonly #commit: (calls: Kind[]) => Promise<Kind[]>;
  readonly #lockedSince = new WeakMap<Kind, number>();
  #waiting: Kind[] = [];
  #running: Promise<void> | undefined;

  /** `commit` settles the calls that it can, and gives back those whose rows another proxy has locked. */
  constructor(rowOf: (call: Kind) => string, commit: (calls: Kind[]) => Promise<Kind[]>) {
    this.#rowOf = rowOf;
    this.#commit = commit;
  }

  add(call: Kind): void {
    this.#waiting.push(call);
    this.#running ??= this.#run();
  }

  async drained(): Promise<void> {
    await this.#running;
  }

  async #run(): Promise<void> {
    await nextTurn();
    while (this.#waiting.length > 0) {
      // Calls that find their row locked go round again, ahead of later calls, without holding up other rows.
      const round = this.#waiting.splice(0);
      let locked: Kind[] = [];
      try {
        for (const batch of batches(round, this.#rowOf)) locked = locked.concat(await this.#commit(batch));
      } catch (error) {
        // Those behind would each wait out the same timeout.
        rejectAll([...round, ...this.#waiting.splice(0)], error);
        continue;
      }
      this.#waiting = locked.filter((call) => this.#keepsWaiting(call)).concat(this.#waiting);
      if (locked.length === round.length) await sleep(Math.random() * LOCKED_RETRY_MS);
      else await (round.length >= BUSY_CALLS ? sleep(GATHER_MS) : nextTurn());
    }
    this.#running = undefined;
  }

  #keepsWaiting(call: Kind): boolean {
    const since = this.#lockedSince.get(call) ?? performance.now();
    this.#lockedSince.set(call, since);
    if (performance.now() - since < PATIENCE_MS) return true;
    call.reject(
      new StoreUnavailable(`Another proxy or session kept a row locked in the store for over ${PATIENCE_MS / 1000} s.`),
    );
    return false;
  }
}

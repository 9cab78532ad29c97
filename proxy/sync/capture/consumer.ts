import type { Side } from '../../../config/values.js';
import type { Context } from '../context.js';
import type { CaptureLog, CaptureRecord, MarkKey } from './types.js';

/** Records read at once. */
const BATCH = 500;
/** Most records that are marked but not yet deleted; with BATCH, all that capture keeps in memory. */
const MOST_MARKED = 4 * BATCH;

export interface Failing {
  since: number;
  error: unknown;
}

/**
 * Moves records from a log into the ledger. Invariant: a record is deleted only after its key is durably marked, so a
 * crash, or another proxy at the same work, can only mark a key twice.
 */
export class Consumer {
  /** When the last finished sweep began: every change committed before then is marked. */
  sweptAt = -Infinity;
  /** The sweep under way has more than one batch to read. */
  crowded = false;
  /** Set while deletions fail. */
  removalFailing: Failing | undefined;
  private readonly marked = new Set<string>();
  private running: Promise<void> | undefined;
  private queued: Promise<void> | undefined;
  private removal: Promise<void> | undefined;

  constructor(
    private readonly context: Pick<Context, 'clock' | 'closing' | 'log'>,
    private readonly side: Side,
    private readonly log: CaptureLog,
    private readonly mark: MarkKey,
  ) {}

  get hasMarked(): boolean {
    return this.marked.size > 0;
  }

  /** Resolves once a sweep that began after this call has ended. Callers that come together share one. */
  sweep(): Promise<void> {
    if (!this.running) {
      this.running = this.readAll().finally(() => {
        this.running = undefined;
      });
      return this.running;
    }
    const again = (): Promise<void> => {
      this.queued = undefined;
      return this.running ?? this.sweep();
    };
    this.queued ??= this.running.then(again, again);
    return this.queued;
  }

  /** Marks one key ahead of the sweep, if it has records. Marked ones count too, since they may hide others. */
  async takeKey(key: string): Promise<void> {
    await this.take(await this.log.find(key));
  }

  /** Deletes the records that are marked. It stands apart from the sweep, which must not wait for the side's locks. */
  removeMarked(): Promise<void> {
    this.removal ??= this.removeAll().finally(() => {
      this.removal = undefined;
    });
    return this.removal;
  }

  async idle(): Promise<void> {
    while (this.running ?? this.queued ?? this.removal)
      await Promise.allSettled([this.running, this.queued, this.removal]);
  }

  /** Always from the top, because a transaction that commits late leaves its records behind any remembered position. */
  private async readAll(): Promise<void> {
    const { clock, closing } = this.context;
    const started = clock.now();
    for (let after: string | undefined; ; ) {
      if (this.marked.size >= MOST_MARKED) await this.removeMarked();
      const records = await this.log.read(after, BATCH);
      const last = records[BATCH - 1];
      if (last) this.crowded = true;
      await this.take(records.filter(({ id }) => !this.marked.has(id)));
      if (!last) break;
      if (closing.aborted) throw new Error('the proxy is stopping');
      after = last.id;
      this.removeMarked().catch(() => {});
    }
    this.sweptAt = started;
    this.crowded = false;
  }

  private async take(records: CaptureRecord[]): Promise<void> {
    const { side, marked } = this;
    const deletedByKey = new Map<string, boolean>();
    for (const { key, deleted } of records) {
      if (key !== undefined) deletedByKey.set(key, deleted || deletedByKey.get(key) === true);
    }
    // Capture on modern says where to look, and explains nothing.
    await Promise.all([...deletedByKey].map(([key, deleted]) => this.mark(side, key, deleted && side === 'legacy')));
    for (const { id } of records) marked.add(id);
    const unusable = records.filter(({ key }) => key === undefined).length;
    if (unusable > 0) this.context.log.warn({ side, rows: unusable }, 'captured rows have no usable key');
  }

  private async removeAll(): Promise<void> {
    try {
      const all = [...this.marked];
      for (let start = 0; start < all.length; start += BATCH) {
        const ids = all.slice(start, start + BATCH);
        await this.log.remove(ids);
        for (const id of ids) this.marked.delete(id);
      }
      this.removalFailing = undefined;
    } catch (error) {
      this.removalFailing = { since: this.removalFailing?.since ?? this.context.clock.now(), error };
      throw error;
    }
  }
}

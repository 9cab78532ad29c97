import type { Logger } from 'pino';
import type { Documents } from '../../store/types.js';
import type { Outcome } from './outcome.js';
import { type SavedTally, Tally } from './tally.js';
import type { Report } from './types.js';

const SAVE_AFTER_MS = 1000;

interface Stored {
  /** On the store's clock. */
  resetAt: number;
  tally?: SavedTally | undefined;
}

/** One migration's report in the store. Each proxy adds what it has counted since it last did. */
export class StoredReport {
  private unsaved = new Tally();
  /** When the first unsaved outcome came, on the `performance.now()` clock. */
  private unsavedSince = 0;
  /** This proxy's last reset, on the store's clock. All that is unsaved came after it. */
  private ownResetAt = 0;
  private timer: NodeJS.Timeout | undefined;
  private queue: Promise<unknown> = Promise.resolve();
  private failing = false;
  private closed = false;

  constructor(
    private readonly name: string,
    private readonly documents: Documents,
    private readonly log: Logger,
  ) {}

  record(outcome: Outcome): void {
    if (this.unsaved.total === 0) this.unsavedSince = performance.now();
    this.unsaved.record(outcome);
    this.saveSoon();
  }

  private saveSoon(): void {
    if (!this.closed) this.timer ??= setTimeout(() => this.inTurn(() => this.save()), SAVE_AFTER_MS).unref();
  }

  private inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const done = this.queue.then(work);
    this.queue = done.catch(() => {});
    return done;
  }

  /** While the store is away, the counts stay in memory. */
  private async save(): Promise<void> {
    clearTimeout(this.timer);
    this.timer = undefined;
    if (this.unsaved.total === 0) return;
    const [batch, began] = [this.unsaved.save(), this.unsavedSince];
    this.unsaved = new Tally();
    try {
      await this.documents.update<Stored, void>(this.name, (stored = { resetAt: 0 }, now) => {
        // A reset by another proxy since these counts began was meant to forget some of them. The estimate is early by
        // as long as the commit has run since it read `now`, so in doubt they are dropped.
        const beganAt = Math.ceil(now + 1 - (performance.now() - began));
        if (stored.resetAt !== this.ownResetAt && beganAt < stored.resetAt) return { result: undefined };
        return { next: { ...stored, tally: new Tally().add(stored.tally).add(batch).save() }, result: undefined };
      });
      this.failing = false;
    } catch (error) {
      if (!this.failing) this.log.warn({ reason: (error as Error).message }, 'the shadow report cannot be saved');
      this.failing = true;
      this.unsaved.add(batch);
      this.unsavedSince = began;
      this.saveSoon();
    }
  }

  report(): Promise<Report> {
    return this.inTurn(async () => {
      const stored = await this.documents.get<Stored>(this.name);
      return new Tally().add(stored?.tally).add(this.unsaved.save()).report();
    });
  }

  reset(): Promise<void> {
    return this.inTurn(async () => {
      this.ownResetAt = await this.documents.update<Stored, number>(this.name, (_, now) => ({
        next: { resetAt: now },
        result: now,
      }));
      this.unsaved = new Tally();
    });
  }

  close(): Promise<void> {
    this.closed = true;
    return this.inTurn(() => this.save());
  }
}

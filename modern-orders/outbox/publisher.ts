import { setMaxListeners } from 'node:events';
import type { Delivery, Destination } from './destination.js';
import { backoff, type RetryPolicy } from './retry.js';
import type { Channel, Message, OutboxTable } from './table.js';

export interface PublisherSettings {
  retry: RetryPolicy;
  concurrency: number;
}

/** Also picks up after a database error, or a row that was added by hand. */
const IDLE_CHECK_MS = 1000;

/** When this many messages have failed and none has got through, the fault is taken to be the receiver's. */
const SIGN_OF_OUTAGE = 3;

/**
 * Delivers one channel, at least once: a message is marked only after its receiver has accepted it, so a crash in
 * between sends it again.
 */
export class Publisher {
  private readonly sending = new Map<number, Promise<void>>();
  private readonly stopping = new AbortController();
  private timer: NodeJS.Timeout | undefined;
  /** Tries in a row that found the receiver unavailable. While above 0, one message at a time probes it. */
  private outages = 0;
  private resumeAt = 0;
  private readonly failing = new Set<number>();

  constructor(
    private readonly table: OutboxTable,
    private readonly channel: Channel,
    private readonly destination: Destination,
    private readonly settings: PublisherSettings,
    private readonly count: (outcome: Delivery['outcome']) => void,
  ) {
    setMaxListeners(0, this.stopping.signal);
  }

  get paused(): boolean {
    return this.outages > 0;
  }

  /** Safe inside a transaction: the table is read in a later turn, after the commit or the rollback. */
  wake(afterMs: number = 0): void {
    if (this.stopping.signal.aborted) return;
    if (afterMs === 0) setImmediate(() => this.pump());
    else this.timer = setTimeout(() => this.pump(), Math.min(afterMs, IDLE_CHECK_MS));
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    clearTimeout(this.timer);
    await Promise.all(this.sending.values());
  }

  private pump(): void {
    if (this.stopping.signal.aborted) return;
    clearTimeout(this.timer);
    let wait = IDLE_CHECK_MS;
    try {
      wait = this.sendWhatIsDue(Date.now());
    } catch (error) {
      console.error(`outbox ${this.channel}: ${error}`);
    }
    this.wake(wait);
  }

  /** Returns the time until there may be more to send. */
  private sendWhatIsDue(now: number): number {
    if (now < this.resumeAt) return this.resumeAt - now;
    const most = this.paused ? 1 : this.settings.concurrency;
    for (const message of this.table.heads(this.channel, most + this.sending.size)) {
      if (this.sending.size >= most) break;
      if (message.dueAt > now) return message.dueAt - now;
      if (!this.sending.has(message.sequence)) this.sending.set(message.sequence, this.send(message));
    }
    return IDLE_CHECK_MS;
  }

  private async send(message: Message): Promise<void> {
    const delivery = await this.destination(message, this.stopping.signal);
    try {
      if (delivery.outcome === 'delivered' || !this.stopping.signal.aborted) this.record(message, delivery);
    } catch (error) {
      console.error(`outbox ${this.channel}: ${error}`);
      this.resumeAt = Date.now() + IDLE_CHECK_MS;
    }
    this.sending.delete(message.sequence);
    this.wake();
  }

  private record(message: Message, delivery: Delivery): void {
    const { retry } = this.settings;
    this.count(delivery.outcome);
    if (delivery.outcome !== 'failed') this.failing.clear();
    else if (this.failing.size < SIGN_OF_OUTAGE) this.failing.add(message.sequence);
    if (
      delivery.outcome !== 'delivered' &&
      (delivery.outcome === 'unavailable' || this.failing.size >= SIGN_OF_OUTAGE)
    ) {
      if (!this.paused) console.error(`outbox ${this.channel} is paused: ${delivery.error}`);
      // Those that were in flight together count as one try.
      if (!this.paused || Date.now() >= this.resumeAt) this.outages++;
      this.resumeAt = Math.max(this.resumeAt, Date.now() + Math.max(backoff(retry, this.outages), delivery.waitMs));
      // It goes to the back of the queue, so that a message which upsets the receiver is not the only probe.
      this.table.markFailed({ ...message, lastError: delivery.error, dueAt: this.resumeAt }, 'pending');
      return;
    }
    this.outages = 0;
    if (delivery.outcome === 'delivered') {
      this.table.markDelivered(message.sequence);
      return;
    }
    const attempts = message.attempts + 1;
    const dueAt = Date.now() + Math.max(backoff(retry, attempts), delivery.waitMs);
    const state = attempts < retry.attempts ? 'pending' : 'dead';
    this.table.markFailed({ ...message, attempts, lastError: delivery.error, dueAt }, state);
    if (state === 'dead')
      console.error(`outbox ${this.channel}: message ${message.sequence} is dead: ${delivery.error}`);
  }
}

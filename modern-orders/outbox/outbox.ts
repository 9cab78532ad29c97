import type { Database } from 'better-sqlite3';
import { Counter, Gauge, Registry } from 'prom-client';
import type { Destination } from './destination.js';
import { Publisher, type PublisherSettings } from './publisher.js';
import { type Census, CHANNELS, type Channel, OutboxTable } from './table.js';

export interface OutboxSettings extends PublisherSettings {
  /** A channel with no destination records nothing. */
  destinations: Partial<Record<Channel, Destination>>;
  /** How long a delivered message stays in the table. */
  keepMs: number;
}

/** The table, a publisher for each channel, the clean-up and the metrics. It runs from construction to `stop`. */
export class Outbox {
  readonly table: OutboxTable;
  readonly registry = new Registry();
  private readonly publishers = new Map<Channel, Publisher>();
  private readonly cleaner: NodeJS.Timeout;

  constructor(db: Database, settings: OutboxSettings) {
    this.table = new OutboxTable(db);
    const tries = new Counter({
      name: 'outbox_deliveries_total',
      help: 'Tries to deliver a message, by outcome',
      labelNames: ['channel', 'outcome'],
      registers: [this.registry],
    });
    for (const channel of CHANNELS) {
      const destination = settings.destinations[channel];
      if (!destination) continue;
      const count = (outcome: string): void => tries.inc({ channel, outcome });
      this.publishers.set(channel, new Publisher(this.table, channel, destination, settings, count));
    }
    this.gauge('outbox_pending', 'Messages waiting to be delivered', ({ pending }) => pending);
    this.gauge('outbox_dead', 'Messages that were given up on', ({ dead }) => dead);
    this.gauge('outbox_oldest_age_seconds', 'Age of the oldest undelivered message', ({ oldest }) =>
      oldest === null ? 0 : (Date.now() - oldest) / 1000,
    );
    this.gauge('outbox_paused', '1 while the receiver is unavailable', (_, channel) =>
      Number(this.publishers.get(channel)?.paused ?? false),
    );
    this.cleaner = setInterval(() => this.clean(settings.keepMs), Math.min(Math.max(settings.keepMs, 100), 60_000));
    this.wake();
  }

  /** Call inside the transaction of the change. */
  add(channel: Channel, orderId: number, body: object): void {
    const publisher = this.publishers.get(channel);
    if (!publisher) return;
    this.table.add(channel, orderId, body);
    publisher.wake();
  }

  wake(): void {
    for (const publisher of this.publishers.values()) publisher.wake();
  }

  async stop(): Promise<void> {
    clearInterval(this.cleaner);
    await Promise.all([...this.publishers.values()].map((publisher) => publisher.stop()));
  }

  private clean(keepMs: number): void {
    try {
      this.table.removeDelivered(Date.now() - keepMs);
    } catch (error) {
      console.error(`outbox clean-up: ${error}`);
    }
  }

  private gauge(name: string, help: string, read: (census: Census, channel: Channel) => number): void {
    const collect = (): void => {
      for (const channel of CHANNELS) gauge.set({ channel }, read(this.table.census(channel), channel));
    };
    const gauge = new Gauge({ name, help, labelNames: ['channel'], registers: [this.registry], collect });
  }
}

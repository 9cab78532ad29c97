import { randomUUID } from 'node:crypto';
import type { Database } from 'better-sqlite3';
import { type Bug, spoilStored } from './bugs.js';
import { runOnce } from './idempotency.js';
import { checkRemovable, type Draft, type Order, place, type Revision, revise, timestamp } from './order.js';
import type { Origin } from './origin.js';
import type { Outbox } from './outbox/outbox.js';
import { createRepository, type Repository } from './repository.js';
import { viewOf } from './view.js';

/** Throws if the order as stored, or its absence, is not what the caller expects. */
export type Precondition = (stored: Order | undefined) => void;

/** Every change to an order. Each is one transaction, which holds the change and its messages. */
export class OrderService {
  readonly orders: Repository;

  constructor(
    private readonly db: Database,
    private readonly outbox: Outbox,
    private readonly bugs: Bug[],
  ) {
    this.orders = createRepository(db);
  }

  create(draft: Draft, origin: Origin, idempotencyKey: string | undefined): Order {
    return this.commit(() =>
      this.once(origin, idempotencyKey, ['create', draft], () => {
        const order = place(this.orders.nextId(), draft);
        this.orders.put(order);
        this.publish('created', order, origin);
        return order;
      }),
    );
  }

  change(id: number, revision: Revision, origin: Origin, idempotencyKey: string | undefined): Order {
    return this.commit(() =>
      this.once(origin, idempotencyKey, ['change', id, revision], () => {
        const before = this.orders.get(id);
        const order = revise(before, revision);
        this.orders.put(spoilStored(order, this.bugs));
        this.publish(order.status === before.status ? 'updated' : order.status, order, origin);
        return order;
      }),
    );
  }

  remove(id: number, origin: Origin): void {
    this.commit(() => {
      const order = this.orders.get(id);
      checkRemovable(order);
      this.orders.remove(id);
      this.publish('deleted', order, origin);
    });
  }

  /** A copy publishes nothing: the change has already happened once, on the other side. True if the order is new. */
  putCopy(order: Order, check: Precondition): boolean {
    return this.commit(() => {
      const stored = this.orders.find(order.id);
      check(stored);
      this.orders.put(order);
      return stored === undefined;
    });
  }

  removeCopy(id: number, check: Precondition): void {
    this.commit(() => {
      check(this.orders.get(id));
      this.orders.remove(id);
    });
  }

  private commit<T>(work: () => T): T {
    return this.db.transaction(work).immediate();
  }

  /** A rehearsal is undone afterwards, so its result must not answer a later request with the same key. */
  private once(origin: Origin, key: string | undefined, request: unknown, work: () => Order): Order {
    return runOnce(this.db, origin === 'shadow' ? undefined : key, request, work);
  }

  private publish(what: string, order: Order, origin: Origin): void {
    // A rehearsal stores its change, for the proxy to compare and undo. Nothing else may learn of it.
    if (origin === 'shadow') return;
    const event = { id: randomUUID(), type: `order.${what}`, time: timestamp(), order: viewOf(order) };
    this.outbox.add('events', order.id, event);
    // The proxy knows of every write that it forwarded.
    if (origin === 'proxied') return;
    this.outbox.add('changes', order.id, { side: 'modern', key: String(order.id), deleted: what === 'deleted' });
  }
}

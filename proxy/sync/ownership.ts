import type { Side } from '../../config/values.js';
import { sleep } from './clock.js';
import { type Context, mayWriteLegacy, messageOf } from './context.js';
import type { Copier } from './copy/copier.js';
import type { Creates } from './creates.js';
import type { Handover } from './handover.js';
import { beginWrite, endWrite } from './rules/changes.js';
import { isStuck, stateOf } from './rules/moves.js';
import { type ClientWrite, isBlank, isCurrent } from './rules/record.js';
import { recordOf } from './rules/row.js';
import {
  type CreateLease,
  KeyUnavailable,
  type Ownership,
  type RoutingIntent,
  type UnkeyedWrite,
  type WriteIntent,
  type WriteLease,
  type WriteOutcome,
} from './types.js';

const DELIVERY_POLL = 4;
const END_RETRY = 250;

/** The ledger as the request path sees it. */
export class LedgerOwnership implements Ownership {
  constructor(
    private readonly context: Context,
    private readonly copier: Copier,
    private readonly handover: Handover,
    private readonly creates: Creates,
  ) {}

  async read(key: string, intent: RoutingIntent): Promise<Side> {
    const retired = this.refuseLegacyIfRetired(intent);
    const owner = (await this.context.keys.ledger.owner(key)) ?? (retired ? 'modern' : 'legacy');
    if (owner === intent.wanted) return owner;
    return this.handover.reach(key, intent, false, (record) => record.owner);
  }

  readonly capturesLegacy = false;

  async owner(key: string): Promise<Side> {
    return (await this.context.keys.get(key)).owner;
  }

  async beginWriteToEach(keys: string[], intent: Pick<WriteIntent, 'deletes' | 'route'>): Promise<WriteLease> {
    const begun = await Promise.allSettled(
      keys.map((key) => this.beginWrite(key, { ...intent, wanted: 'legacy', pinned: true })),
    );
    const leases = begun.flatMap((each) => (each.status === 'fulfilled' ? [each.value] : []));
    const end = async (outcome: WriteOutcome): Promise<void> => {
      await Promise.all(leases.map((lease) => lease.end(outcome)));
    };
    for (const each of begun)
      if (each.status === 'rejected') return end('unsent').then(() => Promise.reject(each.reason));
    return { side: 'legacy', deadline: Math.min(...leases.map(({ deadline }) => deadline)), end };
  }

  async beginUnkeyedWrite(): Promise<UnkeyedWrite> {
    await this.awaitDelivery().catch(() => {});
    return { end: async () => {} };
  }

  awaitDeliveryOf(): Promise<boolean> {
    return this.awaitDelivery();
  }

  async awaitModern(): Promise<boolean> {
    return false;
  }

  async beginWrite(key: string, intent: WriteIntent): Promise<WriteLease> {
    const { keys, store, sides, config } = this.context;
    this.refuseLegacyIfRetired(intent);
    const id = keys.leaseId();
    return this.handover.reach(key, intent, true, (record, { now }, started) => {
      const side = record.owner;
      const { timeout } = sides[side];
      const deadline = now + timeout;
      const lease: ClientWrite = {
        id,
        holder: store.holder,
        side,
        since: now,
        deadline,
        until: deadline + config.settle,
      };
      if (intent.deletes) lease.deletes = true;
      beginWrite(record, lease);
      return { side, deadline: started + timeout, end: (outcome) => this.end(key, lease, outcome, started + timeout) };
    });
  }

  beginCreate(wanted: Side, idempotencyKey?: string): Promise<CreateLease> {
    return this.creates.begin(wanted, idempotencyKey);
  }

  async isCurrent(key: string): Promise<boolean> {
    return isCurrent(await this.context.keys.get(key));
  }

  async steadyVersion(key: string): Promise<number | undefined> {
    const { keys, toggles, config, health } = this.context;
    const record = await keys.get(key);
    if (isCurrent(record)) return record.version;
    // A first touch: copy the key, so that its next read can be compared.
    const idle = this.copier.size < config.concurrency && !health.outage('modern');
    if (isBlank(record) && mayWriteLegacy(toggles) && idle) this.copier.copy(key).catch(() => {});
    return undefined;
  }

  async awaitDelivery(): Promise<boolean> {
    const { keys, store, clock, config, health, toggles } = this.context;
    const patience = clock.now() + config.wait;
    const arrived = await store.now();
    for (;;) {
      const rows = await keys.ledger.undelivered(arrived, 20);
      if (rows.length === 0) return true;
      const conditions = keys.conditions(arrived);
      const coming = rows.some((row) => {
        const record = recordOf(row);
        // A client's write in doubt does not keep the relay from delivering the ones before it.
        const state = stateOf({ ...record, writes: [] }, conditions);
        return !isStuck(state) && (record.retryAt ?? 0) < arrived + config.wait;
      });
      const paused = !mayWriteLegacy(toggles) || health.outage('modern') || health.outage('legacy');
      if (!coming || paused || clock.now() >= patience) return false;
      await sleep(clock, DELIVERY_POLL);
    }
  }

  async modernOwnsAny(): Promise<boolean> {
    const { keys, toggles } = this.context;
    return toggles.retired() || (await keys.ledger.scan({ owner: 'modern', limit: 1 })).length > 0;
  }

  private refuseLegacyIfRetired({ wanted, pinned }: RoutingIntent): boolean {
    const retired = this.context.toggles.retired();
    if (retired && pinned && wanted === 'legacy') {
      throw new KeyUnavailable('Only the legacy side can serve this request, and its migration is retired.', 3600);
    }
    return retired;
  }

  /** If the store is away, the lease would run out by itself; trying on spares the key that time in doubt. */
  private async end(key: string, lease: ClientWrite, outcome: WriteOutcome, giveUpAt: number): Promise<void> {
    const { keys, config, clock, log } = this.context;
    try {
      await keys.change(key, false, (record, { now }) => endWrite(record, lease, outcome, now, config.settle));
    } catch (error) {
      if (clock.now() < giveUpAt && !this.context.closing.aborted)
        clock.after(END_RETRY, () => this.end(key, lease, outcome, giveUpAt));
      else log.warn({ key, reason: messageOf(error) }, 'a write lease is left to run out');
    }
  }
}

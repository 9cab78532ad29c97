import { isDatabase } from '../../config/sections/database.js';
import type { Side } from '../../config/values.js';
import type { Capture } from './capture/types.js';
import { within } from './clock.js';
import type { Completeness } from './completeness.js';
import { type Context, mayWriteLegacy } from './context.js';
import type { Copier } from './copy/copier.js';
import type { Creates } from './creates.js';
import type { Delivery } from './delivery.js';
import type { Handover } from './handover.js';
import { awaitsMerge } from './rules/moves.js';
import { isBlank, isCurrent } from './rules/record.js';
import {
  type CreateLease,
  KeyUnavailable,
  type Ownership,
  type RoutingIntent,
  type UnkeyedWrite,
  type WriteIntent,
  type WriteLease,
} from './types.js';
import type { ClientWrites } from './writes/client-writes.js';
import type { RehearsalConditions } from './writes/rehearsal.js';

export interface OwnershipParts {
  copier: Copier;
  handover: Handover;
  delivery: Delivery;
  rehearsals: RehearsalConditions;
  writes: ClientWrites;
  creates: Creates;
  completeness: Completeness;
  capture: Capture | undefined;
}

/** The ledger as the request path sees it. */
export class LedgerOwnership implements Ownership {
  readonly capturesLegacy: boolean;
  private readonly delivery: Delivery;

  constructor(
    private readonly context: Context,
    private readonly parts: OwnershipParts,
  ) {
    this.capturesLegacy =
      parts.capture !== undefined && (isDatabase(context.config.legacy) || parts.capture.active('legacy'));
    this.delivery = parts.delivery;
  }

  async read(key: string, asked: RoutingIntent): Promise<Side> {
    const { keys } = this.context;
    const { capture, handover } = this.parts;
    const retired = this.refuseLegacyIfRetired(asked);
    const intent = capture?.behind() ? await this.caughtUp(key, asked) : asked;
    if (intent.wanted === 'modern' && this.capturesLegacy && keys.mergesIntoModern()) {
      const record = await keys.get(key);
      if (record.owner === 'modern' && !awaitsMerge(record)) return 'modern';
    } else if (((await keys.ledger.owner(key)) ?? (retired ? 'modern' : 'legacy')) === intent.wanted) {
      return intent.wanted;
    }
    const { owner, aliasOf } = await handover.reach(key, intent, false, ({ owner }, _, __, aliasOf) => ({
      owner,
      aliasOf,
    }));
    if (aliasOf !== undefined && owner === 'legacy') await this.delivery.keyToLegacy(aliasOf);
    return owner;
  }

  async owner(key: string): Promise<Side> {
    const { keys, toggles } = this.context;
    return (await keys.ledger.owner(key)) ?? (toggles.retired() ? 'modern' : 'legacy');
  }

  async beginWrite(key: string, intent: WriteIntent): Promise<WriteLease> {
    const { capture, writes } = this.parts;
    this.refuseLegacyIfRetired(intent);
    return writes.begin(key, capture?.behind() ? await this.caughtUp(key, intent) : intent);
  }

  async beginWriteToEach(keys: string[], intent: Pick<WriteIntent, 'deletes' | 'route'>): Promise<WriteLease> {
    this.refuseLegacyIfRetired({ wanted: 'legacy', pinned: true });
    return this.parts.writes.beginEach(keys, intent);
  }

  async beginUnkeyedWrite(): Promise<UnkeyedWrite> {
    const { toggles, migration, clock, config } = this.context;
    const { capture } = this.parts;
    const captured = capture?.active('legacy') === true && !toggles.retired();
    if (captured) await within(clock, config.wait, this.delivery.toLegacy()).catch(() => {});
    let release: (() => void) | undefined;
    return {
      sending: async () => {
        release = await capture?.writing();
      },
      end: async () => {
        release?.();
        const giveUpAt = clock.now() + config.wait;
        // Reference data has no keyed request that would wait for it.
        if (captured && (await capture.drain()) && migration.routes.length === 0)
          await within(clock, giveUpAt - clock.now(), this.delivery.toModern(giveUpAt)).catch(() => {});
      },
    };
  }

  async beginCreate(wanted: Side, idempotencyKey?: string, body?: WriteIntent['body']): Promise<CreateLease> {
    const { creates } = this.parts;
    if (!this.capturesLegacy) return creates.begin(wanted, idempotencyKey, body);
    // On legacy a create is a write with no key: it may read or change any other entity.
    const early = wanted === 'legacy' ? await this.beginUnkeyedWrite() : undefined;
    const lease = await creates.begin(wanted, idempotencyKey, body);
    if (lease.side === 'modern') return lease;
    const unkeyed = early ?? (await this.beginUnkeyedWrite());
    await unkeyed.sending();
    return { ...lease, end: async (outcome, key) => (await Promise.all([unkeyed.end(), lease.end(outcome, key)]))[1] };
  }

  async isCurrent(key: string): Promise<boolean> {
    return isCurrent(await this.context.keys.get(key));
  }

  async steadyVersion(key: string): Promise<number | undefined> {
    const { keys, toggles, config, health } = this.context;
    const { copier, capture } = this.parts;
    if (capture?.behind()) return undefined;
    const record = await keys.get(key);
    if (isCurrent(record)) return record.version;
    // A first touch: copy the key, so that its next read can be compared.
    const idle = copier.size < config.concurrency && !health.outage('modern');
    if (isBlank(record) && mayWriteLegacy(toggles) && idle) copier.copy(key).catch(() => {});
    return undefined;
  }

  awaitDelivery(): Promise<boolean> {
    return this.delivery.toLegacy();
  }

  awaitDeliveryOf(key: string): Promise<boolean> {
    return this.delivery.keyToLegacy(key);
  }

  async awaitModern(): Promise<boolean> {
    this.parts.rehearsals.noteListOnModern();
    return (await this.parts.completeness.isWhole()) && this.delivery.toModern();
  }

  async awaitCapture(): Promise<boolean> {
    return this.parts.capture?.drain() ?? true;
  }

  async modernOwnsAny(): Promise<boolean> {
    const { keys, toggles } = this.context;
    return toggles.retired() || (await keys.ledger.scan({ owner: 'modern', limit: 1 })).length > 0;
  }

  /** While capture is behind, modern serves a key only once its own changes have been looked for. Legacy needs no look. */
  private async caughtUp<Intent extends RoutingIntent>(key: string, intent: Intent): Promise<Intent> {
    const owner = await this.owner(key);
    if (intent.wanted === 'legacy' && (intent.pinned || owner === 'legacy')) return intent;
    try {
      await this.parts.capture?.catchUp(key);
      return intent;
    } catch (error) {
      if (owner === 'modern' && intent.wanted === 'modern') throw error;
      return { ...intent, wanted: 'legacy', pinned: true };
    }
  }

  private refuseLegacyIfRetired({ wanted, pinned }: RoutingIntent): boolean {
    const retired = this.context.toggles.retired();
    if (retired && pinned && wanted === 'legacy') {
      throw new KeyUnavailable('Only the legacy side can serve this request, and its migration is retired.', 3600);
    }
    return retired;
  }
}

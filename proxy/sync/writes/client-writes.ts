import type { Value } from '../../../acl/index.js';
import { forEachAtOnce } from '../background.js';
import { within } from '../clock.js';
import { messageOf } from '../context.js';
import type { Copier } from '../copy/copier.js';
import type { Tools } from '../copy/options.js';
import { digest } from '../copy/tokens.js';
import type { Delivery } from '../delivery.js';
import type { Handover } from '../handover.js';
import type { Erasure } from '../harm/erasure.js';
import { type ClientWrite, isCurrent, type KeyRecord } from '../rules/record.js';
import { mayRehearse, renewRehearsal, reserveRehearsal } from '../rules/rehearsals.js';
import { beginWrite, endWrite, returnIfLent } from '../rules/writes.js';
import type { WriteIntent, WriteLease, WriteOutcome } from '../types.js';
import { type CarriedValues, once } from './carried.js';
import { type RehearsalConditions, ReservedRehearsal } from './rehearsal.js';
import { Renames } from './renames.js';

const END_RETRY = 250;

export interface WriteParts {
  copier: Copier;
  handover: Handover;
  delivery: Delivery;
  carried: CarriedValues;
  erasure: Erasure;
  rehearsals: RehearsalConditions;
}

/** A write that has its lease. */
interface Leased {
  key: string;
  intent: WriteIntent;
  lease: ClientWrite;
  /** The record as the write began. */
  record: KeyRecord;
  /** On the monotonic clock. */
  deadline: number;
  rehearsed: boolean;
  aliasOf: string | undefined;
}

/** Gives out the leases under which clients write, and records how each write ended. */
export class ClientWrites {
  private readonly renames: Renames;

  constructor(
    private readonly tools: Tools,
    private readonly parts: WriteParts,
  ) {
    this.renames = new Renames(tools);
  }

  async begin(key: string, intent: WriteIntent): Promise<WriteLease> {
    const { tools, parts } = this;
    if (tools.unexplained.mayBeStopped) await this.lookFirst(key);
    const write = await this.lease(key, intent.body ? { ...intent, body: once(intent.body) } : intent);
    const { side, id } = write.lease;
    const named = write.aliasOf === undefined || side === 'modern' ? undefined : await this.leaseNamed(write);
    const drains = side === 'legacy' && this.modernDependsOnCapture();
    // A key that names no known entity may be a word, such as the path of a bulk edit.
    if (drains && write.record.life === 'unseen' && !intent.expectsRefusal)
      await within(tools.clock, tools.config.wait, parts.delivery.toLegacy()).catch(() => {});
    const holding = side === 'legacy' ? tools.capture?.writing() : undefined;
    const release = holding && (await holding);
    const reserved = { id, agreed: write.record.agreed as string };
    return {
      side,
      deadline: write.deadline,
      rehearsal: write.rehearsed
        ? new ReservedRehearsal(tools, parts.copier, key, reserved, parts.rehearsals)
        : undefined,
      end: (outcome, answer) => {
        release?.();
        const finished = this.finish(write, outcome, answer);
        if (!named && !drains) return finished;
        const changed = outcome !== 'unsent' && outcome !== 'refused';
        return Promise.all([
          finished,
          // The name may mean another entity to this client, so reading decides.
          named && this.end(named, outcome === 'applied' ? 'redirected' : outcome),
          // Legacy's own code may have changed other entities too, such as a parent.
          drains && changed && tools.capture?.drain(),
        ]).then(() => {});
      },
    };
  }

  async beginEach(keys: string[], intent: Pick<WriteIntent, 'deletes' | 'route'>): Promise<WriteLease> {
    const { config, clock } = this.tools;
    const writes: Leased[] = [];
    const endAll = async (outcome: WriteOutcome): Promise<void> => {
      await Promise.all(writes.map((write) => this.end(write, outcome)));
    };
    try {
      await forEachAtOnce([...new Set(keys)], config.concurrency, async (key) => {
        writes.push(await this.lease(key, { ...intent, wanted: 'legacy', pinned: true }));
      });
    } catch (error) {
      await endAll('unsent');
      throw error;
    }
    const { capture } = this.tools;
    const release = await capture?.writing();
    return {
      side: 'legacy',
      deadline: writes.reduce(
        (first, { deadline }) => Math.min(first, deadline),
        clock.now() + this.tools.timeouts.legacy,
      ),
      async end(outcome) {
        release?.();
        await Promise.all([endAll(outcome), outcome !== 'unsent' && capture?.drain()]);
      },
    };
  }

  /** Brings back the entity that legacy takes the write's key to mean. */
  private async leaseNamed(write: Leased): Promise<Leased> {
    const { deletes = false, route } = write.intent;
    try {
      return await this.lease(write.aliasOf as string, { wanted: 'legacy', pinned: true, deletes, route });
    } catch (error) {
      await this.end(write, 'unsent');
      throw error;
    }
  }

  private modernDependsOnCapture(): boolean {
    const { capture, toggles, migration } = this.tools;
    if (!capture?.active('legacy')) return false;
    const { percent, lists } = toggles.values();
    return percent > 0 || lists > 0 || migration.always !== undefined;
  }

  /** While modern is in doubt, what it changed unexplained must be found before a write seems to explain it. */
  private async lookFirst(key: string): Promise<void> {
    const { unexplained, keys, clock, config, toggles } = this.tools;
    if (toggles.retired() || !(await unexplained.stopped())) return;
    const record = await keys.get(key);
    if (record.owner === 'modern' && isCurrent(record)) await within(clock, config.wait, this.parts.copier.copy(key));
  }

  private lease(key: string, intent: WriteIntent): Promise<Leased> {
    const { keys, store, config, shapes } = this.tools;
    const id = keys.leaseId();
    const retryId = intent.idempotencyKey === undefined ? undefined : digest(intent.idempotencyKey);
    const asked = retryId === undefined ? intent : { ...intent, retryId };
    return this.parts.handover.reach(key, asked, true, (record, { now }, started, aliasOf) => {
      const side = record.owner;
      const timeout = this.tools.timeouts[side];
      const deadline = now + timeout;
      const facts = this.parts.carried.ofWrite(key, intent, record, now);
      const until = deadline + config.settle;
      const lease: ClientWrite = { id, holder: store.holder, side, since: now, deadline, until, facts };
      if (intent.deletes) lease.deletes = true;
      if (intent.expectsRefusal) lease.expectsRefusal = true;
      if (retryId) lease.retryId = retryId;
      const rehearsed =
        intent.rehearse === true &&
        !intent.expectsRefusal &&
        this.parts.rehearsals.areAllowed() &&
        mayRehearse(record, shapes.terms, now) &&
        !this.renames.isAskedFor(key, record, intent.body?.());
      beginWrite(record, lease);
      if (rehearsed) reserveRehearsal(record, lease, deadline);
      return { key, intent, lease, record, deadline: started + timeout, rehearsed, aliasOf };
    });
  }

  private finish(write: Leased, outcome: WriteOutcome, answer: (() => Value | undefined) | undefined): Promise<void> {
    const { key, intent, lease, record } = write;
    const { route, body } = intent;
    const accepted = (outcome === 'applied' || outcome === 'redirected') && !lease.deletes;
    const suspect = accepted && body ? this.renames.suspect(key, record, { route, body, answer }) : undefined;
    if (suspect === undefined) return this.end(write, outcome);
    return this.renames.confirm(key, suspect, lease.side, record, route).then((rename) => {
      if (!rename) return this.end(write, outcome);
      const renamed: ClientWrite = { ...lease, facts: { ...lease.facts, renamedTo: rename.to } };
      return this.end({ ...write, lease: rename.deletes ? { ...renamed, deletes: true } : renamed }, 'applied');
    });
  }

  /** If the store is away, the lease would run out by itself; trying on spares the key that time in doubt. */
  private async end(write: Leased, outcome: WriteOutcome): Promise<void> {
    const { keys, config, clock, log, toggles, closing } = this.tools;
    const { key, lease } = write;
    try {
      await keys.change(key, false, (record, { now }) => {
        endWrite(record, lease, outcome, now, config.settle);
        if (write.rehearsed) renewRehearsal(record, lease, outcome, now);
        if (record.lent) returnIfLent(record, toggles.wanted(key) === 'modern');
      });
      if (lease.deletes) void this.parts.erasure.deleted(key);
    } catch (error) {
      if (clock.now() < write.deadline && !closing.aborted) clock.after(END_RETRY, () => this.end(write, outcome));
      else log.warn({ key, reason: messageOf(error) }, 'a write lease is left to run out');
    }
  }
}

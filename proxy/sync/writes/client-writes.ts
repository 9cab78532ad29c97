import type { Value } from '../../../acl/index.js';
import { forEachAtOnce } from '../background.js';
import type { Capture } from '../capture/types.js';
import { messageOf } from '../context.js';
import type { Copier } from '../copy/copier.js';
import type { Tools } from '../copy/options.js';
import { digest } from '../copy/tokens.js';
import type { Handover } from '../handover.js';
import type { Erasure } from '../harm/erasure.js';
import type { ClientWrite, KeyRecord } from '../rules/record.js';
import { mayRehearse, renewRehearsal, reserveRehearsal } from '../rules/rehearsals.js';
import { beginWrite, endWrite, returnIfLent } from '../rules/writes.js';
import type { WriteIntent, WriteLease, WriteOutcome } from '../types.js';
import { type CarriedValues, once } from './carried.js';
import { ReservedRehearsal, rehearsalsAllowed } from './rehearsal.js';
import { Renames } from './renames.js';

const END_RETRY = 250;

export interface WriteParts {
  copier: Copier;
  handover: Handover;
  carried: CarriedValues;
  erasure: Erasure;
  capture: Capture | undefined;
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
    const write = await this.lease(key, intent.body ? { ...intent, body: once(intent.body) } : intent);
    const { side, id } = write.lease;
    const holding = side === 'legacy' ? parts.capture?.writing() : undefined;
    const release = holding && (await holding);
    const reserved = { id, agreed: write.record.agreed as string };
    return {
      side,
      deadline: write.deadline,
      rehearsal: write.rehearsed ? new ReservedRehearsal(tools, parts.copier, key, reserved) : undefined,
      end: (outcome, answer) => {
        release?.();
        return this.finish(write, outcome, answer);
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
    const { capture } = this.parts;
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

  private lease(key: string, intent: WriteIntent): Promise<Leased> {
    const { keys, store, config, shapes } = this.tools;
    const id = keys.leaseId();
    const retryId = intent.idempotencyKey === undefined ? undefined : digest(intent.idempotencyKey);
    const asked = retryId === undefined ? intent : { ...intent, retryId };
    return this.parts.handover.reach(key, asked, true, (record, { now }, started) => {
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
        !this.parts.capture?.behind() &&
        rehearsalsAllowed(this.tools) &&
        mayRehearse(record, shapes.terms, now);
      beginWrite(record, lease);
      if (rehearsed) reserveRehearsal(record, lease, deadline);
      return { key, intent, lease, record, deadline: started + timeout, rehearsed };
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

import type { Side } from '../../config/values.js';
import { Rounds } from './background.js';
import { within } from './clock.js';
import type { Completeness } from './completeness.js';
import type { Copier } from './copy/copier.js';
import type { Tools } from './copy/options.js';
import { OrphanSearch } from './orphan-search.js';
import type { RetriedCreates } from './retried-creates.js';
import { recordCreate, recordPossibleCreate } from './rules/changes.js';
import { isBeingDeleted } from './rules/record.js';
import type { WriteFacts } from './rules/uncopied.js';
import { SideFault } from './sides/fault.js';
import type { CreateLease, WriteIntent, WriteOutcome } from './types.js';
import type { CarriedValues } from './writes/carried.js';

const LOOK_EVERY = 500;

/** A create that was sent, or is about to be. It can no longer land after `until`, on the store's clock. */
interface CreateIntent {
  side: Side;
  until: number;
}

export interface CreateParts {
  copier: Copier;
  retried: RetriedCreates;
  carried: CarriedValues;
  completeness: Completeness;
}

/** Records creates, and finds the orphans of those that never got a definite answer. */
export class Creates {
  readonly rounds: Rounds;
  private readonly prefix: string;

  constructor(
    private readonly context: Tools,
    private readonly parts: CreateParts,
  ) {
    this.rounds = new Rounds(context, 'the search for orphans', () => this.round());
    this.prefix = `creates/${context.name}/`;
  }

  async begin(wanted: Side, idempotencyKey: string | undefined, body: WriteIntent['body']): Promise<CreateLease> {
    const { store, keys, timeouts, config, clock, toggles } = this.context;
    const { retried, carried } = this.parts;
    const pin = config.creates === 'legacy' || toggles.retired() ? undefined : idempotencyKey;
    const side = pin === undefined ? wanted : (await retried.claim(pin, wanted)).side;
    const name = this.prefix + keys.leaseId();
    const timeout = timeouts[side];
    const deadline = clock.now() + timeout;
    await store.documents.update<CreateIntent, void>(name, (_, now) => ({
      next: { side, until: now + timeout + config.settle },
      result: undefined,
    }));
    const end: CreateLease['end'] = async (outcome, key) => {
      if (outcome === 'redirected') await this.endRedirected(name, side, key, carried.ofCreate(side, body));
      else await this.end(name, side, outcome, key, carried.ofCreate(side, body));
      if (outcome !== 'unsent' && outcome !== 'refused') return false;
      return pin === undefined || retried.release(pin).catch(() => false);
    };
    return { side, deadline, end };
  }

  async open(): Promise<{ name: string; value: CreateIntent }[]> {
    return this.context.store.documents.list<CreateIntent>(this.prefix, { limit: 10_000 });
  }

  /** The intent stays, and starts a search, unless the key is recorded or there can be none. */
  private async end(
    name: string,
    side: Side,
    outcome: WriteOutcome,
    key: string | undefined,
    facts: WriteFacts,
  ): Promise<void> {
    const { sides, faults, store } = this.context;
    if (key !== undefined) {
      try {
        await this.record(key, side, outcome === 'doubt' ? { ...facts, unfinished: true } : facts);
      } catch (error) {
        // A key without a row is legacy's anyway.
        if (side === 'modern') throw error;
        return;
      }
    }
    const accepted = outcome === 'applied' && key === undefined;
    if (accepted && side === 'modern' && !sides.modern.listing)
      await faults.lostCreate('Modern accepted a create whose key could not be read', "Check the route's `creates`");
    if (accepted && side === 'legacy') await this.noteUnrecorded().catch(() => {});
    // Legacy serves what it made without the ledger's help, so only real doubt is worth listing the monolith for.
    const search = outcome === 'doubt' || (side === 'modern' && (accepted || outcome === 'failed'));
    if (!search) store.documents.remove(name).catch(() => {});
  }

  /** A redirect may lead to the new entity, to a list or to a login page. Reading decides. */
  private async endRedirected(name: string, side: Side, key: string | undefined, facts: WriteFacts): Promise<void> {
    const { keys, sides, store, meter } = this.context;
    const exists = key !== undefined && !(await this.isOld(key, side)) && (await this.exists(key, side));
    if (exists) return this.end(name, side, 'applied', key, facts);
    if (exists === undefined && key !== undefined) {
      const recording = keys.change(key, true, (record, { now }) => recordPossibleCreate(record, side, now));
      await (side === 'modern' ? recording : recording.catch(() => {}));
    }
    if (side === 'legacy') {
      if (exists === false && sides.legacy.listing) await this.noteUnrecorded().catch(() => {});
      return this.end(name, side, 'refused', undefined, facts);
    }
    if (!sides.modern.listing && exists === false) {
      meter.warn(
        'redirected create',
        'Modern answered a create with a redirect that leads to no entity. Unless that was a refusal, the new entity ' +
          "is on modern alone: check the route's `creates`, and configure sync.modern.list so that it can be found.",
      );
    }
    // The work is over, so the search need not wait.
    await store.documents.put(name, { side, until: 0 } satisfies CreateIntent).catch(() => {});
  }

  private async noteUnrecorded(): Promise<void> {
    if (!this.context.capture?.active('legacy')) await this.parts.completeness.noteUnrecordedCreate();
  }

  /** A redirect to an entity that the side had already, or to a page with such a number in it, names no new one. */
  private async isOld(key: string, side: Side): Promise<boolean> {
    const record = await this.context.keys.get(key).catch(() => undefined);
    if (record?.life !== 'live' || isBeingDeleted(record)) return false;
    return record.owner === side || record.agreed !== undefined;
  }

  /** Undefined where that is not known in time. */
  private async exists(key: string, side: Side): Promise<boolean | undefined> {
    const { absence, sides, clock, config } = this.context;
    const read = async (): Promise<boolean> =>
      Boolean((await sides[side].read(key)) ?? (await absence.confirmAbsence(side, key)));
    try {
      return await within(clock, config.wait, read());
    } catch (error) {
      return error instanceof SideFault && (error.facts.notEntity || error.facts.data) ? false : undefined;
    }
  }

  private record(key: string, side: Side, facts?: WriteFacts): Promise<void> {
    return this.context.keys.change(key, true, (record, { now }) => recordCreate(record, side, now, facts));
  }

  private async round(): Promise<number> {
    const { store, clock } = this.context;
    if (this.context.terms.superseded()) return LOOK_EVERY;
    const open = await this.open();
    const now = open.length > 0 ? await store.now() : 0;
    const started = clock.now();
    for (const side of ['modern', 'legacy'] as const) {
      const settled = open.filter(({ value }) => value.side === side && value.until <= now);
      if (settled.length === 0 || !(await this.search(side, settled.length))) continue;
      await Promise.all(settled.map(({ name }) => store.documents.remove(name)));
    }
    if (this.context.toggles.values().sync) {
      await this.parts.completeness.mend((listing) =>
        new OrphanSearch(this.context, this.parts.copier, 'legacy', 0).run(listing),
      );
    }
    // One search serves all the creates before it, so a side that keeps failing is not listed without a break.
    return Math.max(LOOK_EVERY, 3 * (clock.now() - started));
  }

  /** Finds what so many creates left, or notes that something may be left. False if it must be run again. */
  private async search(side: Side, creates: number): Promise<boolean> {
    const { sides, toggles, faults, log } = this.context;
    const { listing } = sides[side];
    if (!listing)
      log.warn(
        { side },
        `a create may have left an entity that only ${side} has; configure sync.${side}.list to find it`,
      );
    // Legacy serves its own orphans all the same, so they can wait for sync.
    const searchable = listing && (side === 'modern' || toggles.values().sync);
    const result = searchable
      ? await new OrphanSearch(this.context, this.parts.copier, side, creates).run(listing)
      : undefined;
    if (result && result.is !== 'broken off') return result.is === 'whole';
    if (side === 'legacy') await this.noteUnrecorded();
    else if (result)
      await faults.lostCreate(
        `Modern may have made an entity that its list does not reach: ${result.why}`,
        'Mend sync.modern.list',
      );
    return true;
  }
}

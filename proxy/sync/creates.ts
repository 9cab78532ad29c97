import type { Side } from '../../config/values.js';
import { forEachAtOnce, Rounds } from './background.js';
import { type Context, mayWriteLegacy } from './context.js';
import type { Copier } from './copy/copier.js';
import type { Faults } from './faults.js';
import type { RetriedCreates } from './retried-creates.js';
import { recordCreate } from './rules/changes.js';
import { type KeyPage, type Listing, type Position, TOP } from './sides/side.js';
import type { CreateLease, WriteOutcome } from './types.js';

const LOOK_EVERY = 500;
const LEAD = 3000;
const SEARCH_AT_ONCE = 4;

/** A create that was sent, or is about to be. It can no longer land after `until`, on the store's clock. */
interface CreateIntent {
  side: Side;
  until: number;
}

/** Records creates, and finds the orphans of those that never got a definite answer. */
export class Creates {
  readonly rounds: Rounds;
  private readonly prefix: string;

  constructor(
    private readonly context: Context,
    private readonly copier: Copier,
    private readonly listings: Record<Side, Listing | undefined>,
    private readonly retried: RetriedCreates,
    private readonly faults: Faults,
  ) {
    this.rounds = new Rounds(context, 'the search for orphans', () => this.round());
    this.prefix = `creates/${context.name}/`;
  }

  async begin(wanted: Side, idempotencyKey: string | undefined): Promise<CreateLease> {
    const { store, keys, sides, config, clock, toggles } = this.context;
    const pin = config.creates === 'legacy' || toggles.retired() ? undefined : idempotencyKey;
    const side = pin === undefined ? wanted : (await this.retried.claim(pin, wanted)).side;
    const name = this.prefix + keys.leaseId();
    const { timeout } = sides[side];
    const deadline = clock.now() + timeout;
    await store.documents.update<CreateIntent, void>(name, (_, now) => ({
      next: { side, until: now + timeout + config.settle },
      result: undefined,
    }));
    const end: CreateLease['end'] = async (outcome, key) => {
      await this.end(name, side, outcome, key);
      if (outcome !== 'unsent' && outcome !== 'refused') return false;
      return pin === undefined || this.retried.release(pin).catch(() => false);
    };
    return { side, deadline, end };
  }

  async open(): Promise<{ name: string; value: CreateIntent }[]> {
    return this.context.store.documents.list<CreateIntent>(this.prefix, { limit: 10_000 });
  }

  /** The intent stays, and starts a search, unless the key is recorded or there can be none. */
  private async end(name: string, side: Side, outcome: WriteOutcome, key: string | undefined): Promise<void> {
    if (key !== undefined) {
      try {
        await this.record(key, side);
      } catch (error) {
        // A key without a row is legacy's anyway.
        if (side === 'modern') throw error;
        return;
      }
    }
    const accepted = outcome === 'applied' && key === undefined;
    if (accepted && side === 'modern' && !this.listings.modern) {
      const advice = "Check the route's `creates`, announce the new entities' keys, and retry dead keys to clear this.";
      await this.faults.raise('create-without-key', `Modern accepted a create whose key could not be read. ${advice}`);
    }
    // Legacy serves what it made without the ledger's help, so only real doubt is worth listing the monolith for.
    const search = outcome === 'doubt' || (side === 'modern' && (accepted || outcome === 'failed'));
    if (!search) this.context.store.documents.remove(name).catch(() => {});
  }

  private record(key: string, side: Side): Promise<void> {
    return this.context.keys.change(key, true, (record, { now }) => recordCreate(record, side, now));
  }

  private async round(): Promise<number> {
    const { store, clock } = this.context;
    const open = await this.open();
    if (open.length === 0) return LOOK_EVERY;
    const now = await store.now();
    const started = clock.now();
    for (const side of ['modern', 'legacy'] as const) {
      const settled = open.filter(({ value }) => value.side === side && value.until <= now);
      if (settled.length === 0 || !(await this.search(side))) continue;
      await Promise.all(settled.map(({ name }) => store.documents.remove(name)));
    }
    // One search serves all the creates before it, so a side that keeps failing is not listed without a break.
    return Math.max(LOOK_EVERY, 3 * (clock.now() - started));
  }

  /** Copies every listed key that the ledger does not know. False if the search did not reach the end. */
  private async search(side: Side): Promise<boolean> {
    const { store, keys, toggles, log, name } = this.context;
    const listing = this.listings[side];
    // Legacy serves its own orphans all the same, and a backfill finds them.
    if (side === 'legacy' && !mayWriteLegacy(toggles)) return true;
    if (!listing) {
      log.warn(
        { side },
        `a create may have left an entity that only ${side} has; configure sync.${side}.list to find it`,
      );
      return true;
    }
    for (let at: Position | undefined = TOP; at; ) {
      if (this.context.closing.aborted || !(await store.lead(`orphans/${name}`, LEAD))) return false;
      const page: KeyPage<Position> = await listing.page(at);
      await forEachAtOnce(await keys.unknown(page.keys), SEARCH_AT_ONCE, (key) => this.adopt(key, side));
      at = page.next;
    }
    return true;
  }

  private async adopt(key: string, side: Side): Promise<void> {
    // Once retired, a key without a row is modern's, and legacy may be gone.
    if (this.context.toggles.retired()) return this.record(key, side);
    if (this.context.closing.aborted) throw new Error('the proxy is stopping');
    const { status, why } = await this.copier.copy(key, { insist: true });
    if (status === 'outage') throw new Error(why);
  }
}

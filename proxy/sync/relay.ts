import type { Side } from '../../config/values.js';
import { StoreUnavailable } from '../store/types.js';
import { Rounds } from './background.js';
import { sleep } from './clock.js';
import { type Context, messageOf } from './context.js';
import type { Copier } from './copy/copier.js';
import { READING_LEASE } from './rules/copies.js';

/** Milliseconds between the single copies that test whether an outage is over. */
const PROBE_EVERY = 250;
/** Milliseconds between looks for work that another proxy left. */
const POLL = 250;
/** Least milliseconds between starts, unless keys are queuing. Copies that start together share commits and syncs. */
const GATHER = 10;
/** While keys are queuing, the further milliseconds for which a start waits for most copies of the last one. */
const REFILL = 30;
/** Milliseconds for which no copy starts after the store has failed one. */
const AFTER_A_STORE_FAULT = 500;

/** Copies the keys that are behind, longest due first. Of proxies that go for the same key, its lease lets one in. */
export class Relay {
  readonly rounds: Rounds;
  private readonly active = new Set<string>();
  /** Until when each key rests whose copy threw. It is still due, and would otherwise be tried without a pause. */
  private readonly resting = new Map<string, number>();
  /** The key that last fell due by a change. */
  private newest: string | undefined;
  private nextProbe = 0;
  private nextStart = 0;
  private lastStarted: string[] = [];
  private storeFaultAt = -Infinity;
  private turns = 0;
  /** More keys may be due than the last round could take. */
  private saturated = false;
  /** How many keys the last round left out, since they were resting or being copied. */
  private passedOver = 0;

  constructor(
    private readonly context: Context,
    private readonly copier: Copier,
  ) {
    this.rounds = new Rounds(context, 'the relay', () => this.round());
    context.keys.onDue = (key, inMilliseconds) => {
      if (inMilliseconds <= 0) this.newest = key;
      if (inMilliseconds < POLL && this.owners().length > 0) this.rounds.wake.ring();
    };
  }

  /** Why changes are not flowing, if they are not. */
  paused(): string | null {
    const { toggles, health, terms } = this.context;
    if (toggles.retired()) return 'the migration is retired';
    if (!toggles.values().sync) return 'sync is off';
    return terms.superseded() ?? (health.outage('legacy') ?? health.outage('modern'))?.why ?? null;
  }

  /** Whose keys to copy, taking turns at going first. A retired migration still brings legacy's stragglers over. */
  private owners(): Side[] {
    const { toggles, terms } = this.context;
    if (terms.superseded()) return [];
    if (toggles.retired()) return ['legacy'];
    if (!toggles.values().sync) return [];
    return this.turns % 2 === 0 ? ['modern', 'legacy'] : ['legacy', 'modern'];
  }

  private async round(): Promise<number> {
    const { config, health, clock } = this.context;
    const pause = this.storeFaultAt + AFTER_A_STORE_FAULT - clock.now();
    if (pause > 0) return pause;
    const early = this.nextStart - clock.now();
    if (early > 0 && !this.saturated) await sleep(clock, early);
    let room = health.room(config.concurrency) - this.active.size;
    // Refilled one place at a time, each copy would pay for commits of its own.
    const refillIn = this.nextStart + REFILL - clock.now();
    const running = this.lastStarted.filter((key) => this.active.has(key)).length;
    if (this.saturated && running > this.lastStarted.length / 4 && refillIn > 0) return refillIn;
    this.turns++;
    const owners = this.owners();
    this.saturated = room <= 0;
    if (this.saturated || owners.length === 0) return POLL;

    const outage = health.outage('legacy') ?? health.outage('modern');
    if (outage) {
      this.saturated = true;
      const wait = Math.max(this.nextProbe, outage.notBefore) - clock.now();
      if (wait > 0) return Math.min(wait, POLL);
      this.nextProbe = clock.now() + PROBE_EVERY;
      room = 1;
      // The keys that are longest due may be the very ones that fail, so a newcomer gets to show otherwise.
      if (this.newest !== undefined && owners.length > 1 && this.active.size + 1 < config.concurrency)
        this.copy(this.newest, false);
      this.newest = undefined;
    }
    return this.startDue(owners, room);
  }

  /** Gives the milliseconds until another key falls due. */
  private async startDue(owners: Side[], room: number): Promise<number> {
    const { keys, clock } = this.context;
    const { active, resting } = this;
    for (const [key, until] of resting) if (until <= clock.now()) resting.delete(key);
    const limit = room + this.passedOver + 1;
    const listed = await keys.ledger.due(limit, POLL);
    const waiting = owners.flatMap((side) => listed.filter(({ owner }) => owner === side));
    const free = waiting.filter(({ key }) => !active.has(key) && !resting.has(key));
    const due = free.filter(({ dueIn }) => dueIn <= 0).slice(0, room);
    this.saturated ||= due.length >= room;
    this.passedOver = waiting.length - free.length;
    if (due.length > 0) [this.nextStart, this.lastStarted] = [clock.now() + GATHER, due.map(({ key }) => key)];
    for (const { key } of due) this.copy(key, true);
    // Those that were passed over may have kept others off the list.
    if (due.length < room && room + this.passedOver >= limit) return 0;
    return Math.min(POLL, ...free.flatMap(({ dueIn }) => (dueIn > 0 ? dueIn : [])));
  }

  private copy(key: string, ifDue: boolean): void {
    const { closing, clock, log } = this.context;
    if (closing.aborted || this.active.has(key)) return;
    this.active.add(key);
    this.copier
      .copy(key, { ifDue })
      .catch((error) => {
        log.debug({ key, reason: messageOf(error) }, 'copy failed');
        if (error instanceof StoreUnavailable) this.storeFaultAt = clock.now();
        this.resting.set(key, clock.now() + READING_LEASE);
      })
      .finally(() => {
        this.active.delete(key);
        if (this.saturated || this.passedOver > 0) this.rounds.wake.ring();
      });
  }
}

import type { Side } from '../../config/values.js';
import { Rounds } from './background.js';
import { sleep } from './clock.js';
import { type Context, messageOf } from './context.js';
import type { Copier } from './copy/copier.js';
import { READING_LEASE } from './rules/copies.js';

/** Milliseconds between the single copies that test whether an outage is over. */
const PROBE_EVERY = 250;
/** Milliseconds between looks for work that another proxy left. */
const POLL = 250;
/** Least milliseconds between claims, unless keys are queuing. Copies that start together share commits and syncs. */
const GATHER = 10;
/** While keys are queuing, the further milliseconds for which a claim waits until half the places are free. */
const REFILL = 30;

/** Copies the keys that are behind, longest due first. */
export class Relay {
  readonly rounds: Rounds;
  private readonly active = new Set<string>();
  /** The key that last fell due by a change. */
  private newest: string | undefined;
  private nextProbe = 0;
  private nextClaim = 0;
  private turns = 0;
  /** More keys may be due than the last round could take. */
  private saturated = false;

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
    const { keys, config, health, clock, store } = this.context;
    const early = this.nextClaim - clock.now();
    if (early > 0 && !this.saturated) await sleep(clock, early);
    const places = health.room(config.concurrency);
    let room = places - this.active.size;
    // Refilled one place at a time, each copy would pay for commits of its own.
    const refillIn = this.nextClaim + REFILL - clock.now();
    if (this.saturated && room < places / 2 && refillIn > 0) return refillIn;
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
        this.copy(this.newest);
      this.newest = undefined;
    }
    const now = await store.now();
    let rest = POLL;
    for (const owner of owners) {
      const due = await keys.ledger.nextDue(owner);
      if (due === null || due > now) {
        rest = Math.min(rest, (due ?? Infinity) - now);
        continue;
      }
      const claimed = room > 0 ? await keys.ledger.claim(owner, room, READING_LEASE) : [];
      room -= claimed.length;
      this.saturated ||= room <= 0;
      if (claimed.length > 0) this.nextClaim = clock.now() + GATHER;
      for (const key of claimed) this.copy(key);
      // Look once more for what falls due next. Nothing claimed means that another proxy was quicker.
      rest = Math.min(rest, claimed.length > 0 ? 0 : 5);
    }
    return rest;
  }

  private copy(key: string): void {
    if (this.context.closing.aborted || this.active.has(key)) return;
    this.active.add(key);
    this.copier
      .copy(key)
      .catch((error) => this.context.log.debug({ key, reason: messageOf(error) }, 'copy failed'))
      .finally(() => {
        this.active.delete(key);
        if (this.saturated) this.rounds.wake.ring();
      });
  }
}

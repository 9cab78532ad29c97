import type { Clock } from '../clock.js';

/** Calls are timed by what they did, since a 404 can be far quicker than an entity. */
export type CallResult = 'entity' | 'absent' | 'written' | 'failed' | 'refused';

const LEAST_ROUND = 8;
/** The share of a round's calls that must fail for the side to count as overloaded. */
const FAILING = 0.1;
/** A round is slow if its median takes twice the usual time and this many milliseconds more. */
const SLACK = 40;
/** Milliseconds after failures before the limit rises again; and with no call ending, for each further place. */
const PAUSE = 1000;
const NO_LIMIT_FROM = 1024;
/** A key that has failed this often is at fault itself, and says nothing about the load. */
const FAILURES_OF_A_KEY = 3;
const MOST_KEYS = 10_000;

interface Round {
  calls: number;
  failed: number;
  /** The most calls in flight. */
  peak: number;
  times: Map<CallResult, number[]>;
}

const newRound = (): Round => ({ calls: 0, failed: 0, peak: 0, times: new Map() });

/**
 * How many copies at once one side bears. It judges a round of calls at a time, halves the limit after one in which the
 * side failed or slowed, and raises it in growing steps after the others.
 */
export class Throttle {
  private limit = Infinity;
  private step = 1;
  private inFlight = 0;
  private round = newRound();
  private cuts = 0;
  private holdUntil = -Infinity;
  private lastEnd = 0;
  private readonly usual = new Map<CallResult, number>();
  /** Of the calls in flight at the last cut, how many have not failed. */
  private survivors = 0;
  private readonly failures = new Map<string, number>();

  constructor(private readonly clock: Clock) {}

  /** Grows while no call ends, so that one that hangs cannot take the only place, and a quiet time is a new start. */
  room(): number {
    return this.limit + Math.floor((this.clock.now() - this.lastEnd) / PAUSE);
  }

  /** Call as a call starts, and the result as it ends, which tells whether the load may have failed it. */
  begin(key: string): (result: CallResult) => boolean {
    const started = this.clock.now();
    if (this.inFlight === 0) [this.limit, this.lastEnd] = [this.room(), started];
    const { cuts } = this;
    const alone = ++this.inFlight === 1;
    this.round.peak = Math.max(this.round.peak, this.inFlight);
    return (result) => {
      const crowded = this.inFlight-- > 1 || !alone;
      this.lastEnd = this.clock.now();
      const strained = result === 'failed' && crowded && this.isRareFailure(key);
      // A call from before the last cut met the old load.
      if (cuts === this.cuts) this.count(result, strained, this.lastEnd - started);
      else if (strained) this.limit = Math.max(Math.min(this.limit, --this.survivors), 1);
      return strained;
    };
  }

  private isRareFailure(key: string): boolean {
    const before = this.failures.get(key) ?? 0;
    if (this.failures.size >= MOST_KEYS) this.failures.clear();
    this.failures.set(key, before + 1);
    return before < FAILURES_OF_A_KEY;
  }

  private count(result: CallResult, strained: boolean, took: number): void {
    const { round } = this;
    if (strained) round.failed++;
    else if (result === 'failed' || result === 'refused') return;
    else round.times.get(result)?.push(took) ?? round.times.set(result, [took]);
    const load = Math.min(this.limit, Math.max(round.peak, this.inFlight + 1));
    const size = Math.max(LEAST_ROUND, load);
    const failing = round.failed >= size * FAILING;
    if (++round.calls < size && !failing) return;
    this.round = newRound();
    if (failing) this.holdUntil = this.lastEnd + PAUSE;
    if (failing || this.isSlow(round, load)) {
      [this.limit, this.step, this.survivors] = [Math.max(Math.floor(load / 2), 1), 1, load - round.failed];
      this.cuts++;
    } else if (this.lastEnd >= this.holdUntil && this.limit < Infinity) {
      this.limit = this.limit + this.step < NO_LIMIT_FROM ? this.limit + this.step : Infinity;
      this.step *= 2;
    }
  }

  /** A side that is slow with two calls at once is not slow for our sake: that is its usual time from then on. */
  private isSlow({ times }: Round, load: number): boolean {
    let slow = false;
    for (const [result, took] of times) {
      const median = took.sort((a, b) => a - b)[(took.length - 1) >> 1] as number;
      const usual = load <= 2 ? median : Math.min(this.usual.get(result) ?? Infinity, median);
      this.usual.set(result, usual);
      slow ||= took.length > 1 && median > 2 * usual + SLACK;
    }
    return slow;
  }
}

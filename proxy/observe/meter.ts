import type { Side } from '../../config/values.js';
import { Attempts, BoundedCounts, Histogram, LAG_BOUNDS } from './counters.js';
import { noFigures } from './figures.js';
import { recordLatency } from './latency.js';
import type { Sample } from './traffic.js';
import type { CopyOutcome, Figures, Meter, ShadowOutcome } from './types.js';

const MOST_FIELDS = 50;
const LONGEST_FIELD = 100;

/** Counts each event twice: in totals for Prometheus, and in samples that go to the store. */
export class MigrationMeter implements Meter {
  readonly attempts: Record<Side, Attempts> = { legacy: new Attempts(), modern: new Attempts() };
  readonly untranslatable = { request: new BoundedCounts(MOST_FIELDS), response: new BoundedCounts(MOST_FIELDS) };
  readonly shadows = noFigures().shadow;
  readonly copies = noFigures().copies;
  readonly lag = new Histogram(LAG_BOUNDS);
  readonly moves: Record<Side, number> = { legacy: 0, modern: 0 };
  fallbacks = 0;

  #stage = 0;
  #open: Sample | undefined;
  #closed: Sample[] = [];

  get stage(): number {
    return this.#stage;
  }

  #figures(): Figures {
    this.#open ??= { at: Date.now(), stage: this.#stage, figures: noFigures() };
    return this.#open.figures;
  }

  attempt(side: Side, status: number | undefined, milliseconds: number, failed: boolean): void {
    this.attempts[side].record(status, milliseconds, failed);
    const figures = this.#figures()[side];
    figures.requests++;
    if (failed) figures.errors++;
    else recordLatency(figures.latencies, milliseconds);
  }

  fallback(): void {
    this.fallbacks++;
    this.#figures().fallbacks++;
  }

  translationFailure(direction: 'request' | 'response', field: string): void {
    const folded = field.slice(0, LONGEST_FIELD).replace(/\[\d+\]|\.\d+(?=\.|$)/g, '[]');
    this.untranslatable[direction].add(folded);
  }

  shadow(outcome: ShadowOutcome): void {
    this.shadows[outcome]++;
    this.#figures().shadow[outcome]++;
  }

  copy(outcome: CopyOutcome, lag?: number): void {
    this.copies[outcome]++;
    this.#figures().copies[outcome]++;
    if (lag !== undefined) this.lag.observe(lag);
  }

  move(to: Side): void {
    this.moves[to]++;
  }

  /** What is counted from now on belongs to this stage. */
  enter(stage: number): void {
    if (stage === this.#stage) return;
    this.#closed = this.takeSamples();
    this.#stage = stage;
  }

  /** What was counted since the last call, with times on this machine's clock. */
  takeSamples(): Sample[] {
    const samples = this.#open ? [...this.#closed, this.#open] : this.#closed;
    this.#open = undefined;
    this.#closed = [];
    return samples;
  }
}

import type { Side } from '../../config/values.js';
import type { Match } from '../routing/types.js';
import { Attempts, BoundedCounts, Histogram, LAG_BOUNDS } from './counters.js';
import { noFigures } from './figures.js';
import { recordLatency } from './latency.js';
import { countUp, RouteCounter, routeNameOf } from './route-counter.js';
import type { RouteSample } from './route-traffic.js';
import type { Sample } from './traffic.js';
import type {
  AccessOutcome,
  CopyOutcome,
  Figures,
  IdentityRefusal,
  Meter,
  RehearsalOutcome,
  ShadowOutcome,
} from './types.js';
import { TO_LOGIN } from './types.js';

const MOST_FIELDS = 50;
const LONGEST_FIELD = 100;

const folded = (field: string): string => field.slice(0, LONGEST_FIELD).replace(/\[\d+\]|\.\d+(?=\.|$)/g, '[]');

/** Counts each event twice: in totals for Prometheus, and in samples that go to the store. */
export class MigrationMeter implements Meter {
  readonly attempts: Record<Side, Attempts> = { legacy: new Attempts(), modern: new Attempts() };
  readonly routeAttempts = new Map<string, Record<Side, Attempts>>();
  readonly untranslatable = { request: new BoundedCounts(MOST_FIELDS), response: new BoundedCounts(MOST_FIELDS) };
  readonly unlisted = { diverted: new BoundedCounts(MOST_FIELDS), dropped: new BoundedCounts(MOST_FIELDS) };
  readonly identityRefusals = { anonymous: 0, denied: 0, unavailable: 0 };
  readonly shadows = noFigures().shadow;
  readonly rehearsals = { matched: 0, mismatched: 0, diverged: 0, failed: 0, skipped: 0 };
  readonly accessChecks = { public: 0, closed: 0, open: 0, absent: 0, unknown: 0 };
  readonly copies = noFigures().copies;
  readonly lag = new Histogram(LAG_BOUNDS);
  readonly moves: Record<Side, number> = { legacy: 0, modern: 0 };
  fallbacks = 0;

  #stage = 0;
  #open: Sample | undefined;
  #closed: Sample[] = [];
  readonly #routes = new RouteCounter();
  #closedRoutes: RouteSample[] = [];

  get stage(): number {
    return this.#stage;
  }

  #figures(): Figures {
    this.#open ??= { at: Date.now(), stage: this.#stage, figures: noFigures() };
    return this.#open.figures;
  }

  readonly attempt: Meter['attempt'] = (side, status, milliseconds, failed, request, toLogin) => {
    this.attempts[side].record(status, milliseconds, failed);
    const figures = this.#figures()[side];
    figures.requests++;
    if (failed) figures.errors++;
    else recordLatency(figures.latencies, milliseconds);
    if (!request) return;

    const route = routeNameOf(request.match);
    this.#attemptsOn(route)[side].record(status, milliseconds, failed);
    // A switch of protocols and a 304 grant what was asked, as a 200 does; which one comes depends on the client's cache.
    const statusClass = failed || !status ? 5 : status < 300 || status === 304 ? 2 : Math.floor(status / 100);
    this.#routes.attempt(route, side, toLogin && !failed ? TO_LOGIN : statusClass, milliseconds, request);
  };

  #attemptsOn(route: string): Record<Side, Attempts> {
    let attempts = this.routeAttempts.get(route);
    if (!attempts) {
      attempts = { legacy: new Attempts(), modern: new Attempts() };
      this.routeAttempts.set(route, attempts);
    }
    return attempts;
  }

  fallback(): void {
    this.fallbacks++;
    this.#figures().fallbacks++;
  }

  translationFailure(direction: 'request' | 'response', field: string): void {
    this.untranslatable[direction].add(folded(field));
  }

  unlistedField(outcome: 'diverted' | 'dropped', field: string, match: Match): void {
    this.unlisted[outcome].add(folded(field));
    this.#routes.unlistedField(routeNameOf(match), folded(field), outcome);
  }

  identityRefusal(outcome: IdentityRefusal): void {
    this.identityRefusals[outcome]++;
  }

  shadow(outcome: ShadowOutcome, match?: Match): void {
    this.shadows[outcome]++;
    this.#figures().shadow[outcome]++;
    if (match) this.#countOn(routeNameOf(match), 'shadow', outcome);
  }

  rehearsal(outcome: RehearsalOutcome, match: Match): void {
    this.rehearsals[outcome]++;
    this.#countOn(routeNameOf(match), 'rehearsals', outcome);
    const compared = outcome === 'matched' || outcome === 'mismatched' || outcome === 'diverged';
    if (compared) this.#routes.usageOf(routeNameOf(match), match).rehearsedAt = 1;
  }

  access(outcome: AccessOutcome, route: string): void {
    this.accessChecks[outcome]++;
    this.#countOn(route, 'access', outcome);
  }

  #countOn(route: string, kind: 'shadow' | 'rehearsals' | 'access', outcome: string): void {
    const figures = this.#routes.figuresOf(route);
    figures[kind] ??= {};
    countUp<string>(figures[kind], outcome);
  }

  copy(outcome: CopyOutcome, lag?: number): void {
    this.copies[outcome]++;
    this.#figures().copies[outcome]++;
    if (lag !== undefined) this.lag.observe(lag);
  }

  move(to: Side): void {
    this.moves[to]++;
  }

  warn(id: string, sentence: string): void {
    this.#routes.warnings.set(id, sentence);
  }

  /** What is counted from now on belongs to this stage. */
  enter(stage: number): void {
    if (stage === this.#stage) return;
    this.#closed = this.takeSamples();
    this.#closedRoutes.push(...this.#routes.take(stage));
    this.#stage = stage;
  }

  takeRouteSamples(): RouteSample[] {
    return [...this.#closedRoutes.splice(0), ...this.#routes.take()];
  }

  /** What was counted since the last call, with times on this machine's clock. */
  takeSamples(): Sample[] {
    const samples = this.#open ? [...this.#closed, this.#open] : this.#closed;
    this.#open = undefined;
    this.#closed = [];
    return samples;
  }
}

import type { Side } from '../../config/values.js';
import { labelOf } from '../routing/index.js';
import type { Match } from '../routing/types.js';
import { recordLatency } from './latency.js';
import { MOST_UNLISTED, type RouteSample } from './route-traffic.js';
import type { ByRoute, MeteredRequest, RouteFigures, RouteUsage, UnlistedField } from './types.js';

const LONGEST_PATH = 200;
/** For each route and side. A busy key counts again after so many others. */
const REMEMBERED_KEYS = 500;

/** What a request's figures are filed under. A route for any method is judged method by method. */
export function routeNameOf({ route: { label }, method }: Match): string {
  return label.startsWith('*') ? method + label.slice(1) : label;
}

/** FNV-1a, cut to what the engine keeps unboxed. */
function hash(text: string, seed: number): number {
  let value = seed;
  for (let index = 0; index < text.length; index++) value = Math.imul(value ^ text.charCodeAt(index), 0x01000193);
  return value >> 1;
}

export function countUp<Name extends string | number>(counts: Partial<Record<Name, number>>, name: Name): void {
  counts[name] = (counts[name] ?? 0) + 1;
}

/** Counts one migration's events by route, from one save to the next. */
export class RouteCounter {
  readonly warnings = new Map<string, string>();
  readonly #seen = { legacy: new Map<string, Set<number>>(), modern: new Map<string, Set<number>>() };
  #figures: ByRoute<RouteFigures> = {};
  #usage = new Map<string, RouteUsage>();
  #fields = new Map<string, UnlistedField>();
  #stage = 0;

  figuresOf(route: string): RouteFigures {
    this.#figures[route] ??= {};
    return this.#figures[route];
  }

  usageOf(route: string, match: Match): RouteUsage {
    let usage = this.#usage.get(route);
    if (!usage) {
      const times = { lastAt: 0, movableAt: 0, pinnedAt: 0, modernAt: 0, modernStatusAt: {}, rehearsedAt: 0 };
      usage = { route, listed: match.route.listed, writes: match.kind !== 'read', requests: 0, ...times };
      if (usage.listed || this.#usage.size < 5 * MOST_UNLISTED) this.#usage.set(route, usage);
    }
    return usage;
  }

  attempt(route: string, side: Side, statusClass: number, milliseconds: number, request: MeteredRequest): void {
    const { match, key, dialled } = request;
    const usage = this.usageOf(match.route.listed ? route : labelOf(match).slice(0, LONGEST_PATH), match);
    usage.requests++;
    if (dialled) usage.movableAt = 1;
    else if (side === 'legacy') usage.pinnedAt = 1;
    if (side === 'modern') usage.modernAt = usage.modernStatusAt[statusClass] = 1;

    const group = side === 'modern' || dialled === 'legacy' ? side : dialled ? 'diverted' : 'pinned';
    const figures = this.figuresOf(route);
    figures[group] ??= { statuses: {}, keys: {}, latencies: {} };
    const { statuses, keys, latencies } = figures[group];
    countUp(statuses, statusClass);
    if (key === undefined || this.#isNew(side, route, hash(key, Math.imul(statusClass, 0x9e3779b1)))) {
      countUp(keys, statusClass);
    }
    if (statusClass !== 5) recordLatency(latencies, milliseconds);
  }

  #isNew(side: Side, route: string, mark: number): boolean {
    const seen = this.#seen[side].get(route) ?? new Set<number>();
    if (seen.has(mark)) return false;
    if (seen.size === 0) this.#seen[side].set(route, seen);
    else if (seen.size >= REMEMBERED_KEYS) seen.clear();
    seen.add(mark);
    return true;
  }

  unlistedField(route: string, field: string, outcome: 'diverted' | 'dropped'): void {
    const name = `${route}\n${field}`;
    const counted = this.#fields.get(name) ?? { route, field, diverted: 0, dropped: 0, lastAt: 0 };
    counted[outcome]++;
    if (this.#fields.size < 5 * MOST_UNLISTED) this.#fields.set(name, counted);
  }

  /** What was counted since the last call, if anything. What follows belongs to `nextStage`. */
  take(nextStage = this.#stage): RouteSample[] {
    const warnings = [...this.warnings].map(([id, sentence]) => ({ id, sentence, lastAt: 0 }));
    this.warnings.clear();
    const usage = { routes: [...this.#usage.values()], fields: [...this.#fields.values()], warnings };
    const sample = { stage: this.#stage, figures: this.#figures, usage };
    this.#figures = {};
    this.#usage = new Map();
    this.#fields = new Map();
    if (nextStage !== this.#stage) for (const seen of Object.values(this.#seen)) seen.clear();
    this.#stage = nextStage;
    return Object.keys(sample.figures).length + usage.fields.length + warnings.length > 0 ? [sample] : [];
  }
}

import { addCounts } from '../observe/figures.js';
import { countOf } from '../observe/latency.js';
import type { RouteFigures, RouteSideFigures, RouteUsage } from '../observe/types.js';
import type { Situation } from './situation.js';

/** With fewer requests than this on a route, legacy's figures from earlier stages are added. */
const FULL_BASELINE = 100;
/** A route has traffic if it had a request this lately, or since the ramp began. */
export const TRAFFIC_MS = 86_400_000;

export const NO_TRIES: RouteSideFigures = { statuses: {}, keys: {}, latencies: {} };

/** One configured route that has traffic, as the gates see it. */
export interface RouteView {
  name: string;
  usage: RouteUsage;
  /** A read with no key. */
  isList: boolean;
  /** Whether the dial can send it to modern. */
  movable: boolean;
  /** From when on modern's answers count. */
  since: number;
  stage: RouteFigures;
  recent: RouteFigures;
  /** What legacy did with the requests that the dial left to it. */
  baseline: RouteSideFigures;
}

export function viewsOf({ evidence, routes, ramp, now }: Situation): RouteView[] {
  const { stage, recent, earlier, usage } = evidence.routes;
  const startedAt = now - (ramp?.ageMs ?? 0);
  const since = startedAt - TRAFFIC_MS;
  const configs = new Map(routes.map(({ label, config }) => [label, config]));
  return usage.routes.flatMap((used) => {
    const name = used.route;
    const config = configs.get(name) ?? configs.get(name.replace(/^\S+/, '*'));
    if (!config || !used.listed || used.lastAt < since) return [];
    const figures = stage[name] ?? {};
    const { legacy = NO_TRIES } = figures;
    const baseline = countOf(legacy.statuses) >= FULL_BASELINE ? legacy : addCounts(legacy, earlier[name] ?? NO_TRIES);
    // Such as lists, once `lists` is back at 0.
    const pinnedSince = used.pinnedAt > used.movableAt && (ramp ? used.movableAt < startedAt : isOnlyPinned(figures));
    const movable = config.side !== 'legacy' && used.movableAt >= since && used.movableAt > 0 && !pinnedSince;
    // Once a ramp has sent the route to modern, an older success no longer speaks for it.
    const from = ramp && used.modernAt >= startedAt ? startedAt : since;
    const isList = !used.writes && config.key === undefined;
    return { name, usage: used, isList, movable, since: from, stage: figures, recent: recent[name] ?? {}, baseline };
  });
}

function isOnlyPinned({ legacy, modern, diverted }: RouteFigures): boolean {
  return !legacy && !modern && !diverted;
}

/** Whether modern has given a client a 2xx on the route, or else the class of status that legacy mostly gives there. */
export function isServedByModern({ usage, baseline, since }: RouteView): boolean {
  const [usual = '2'] = Object.entries(baseline.statuses).sort(([, a], [, b]) => b - a)[0] ?? [];
  return [2, Number(usual)].some((statusClass) => (usage.modernStatusAt[statusClass] ?? Number.NaN) >= since);
}

export function shadowsOf({ shadow = {} }: RouteFigures): { compared: number; differing: number } {
  const { matched = 0, mismatched = 0 } = shadow;
  return { compared: matched + mismatched, differing: mismatched };
}

export function rehearsalsOf({ rehearsals = {} }: RouteFigures): { compared: number; differing: number } {
  const { matched = 0, mismatched = 0, diverged = 0 } = rehearsals;
  return { compared: matched + mismatched + diverged, differing: mismatched + diverged };
}

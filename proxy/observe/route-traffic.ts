import { addCounts } from './figures.js';
import { countOf } from './latency.js';
import type {
  ByRoute,
  RouteEvidence,
  RouteFigures,
  RouteSideFigures,
  RouteUsage,
  UnlistedField,
  Usage,
} from './types.js';

const SLOT_MS = 30_000;
const RECENT_MS = 60_000;
/** A stage with this many answers from legacy replaces a route's baseline; a smaller one adds to it. */
const FULL_BASELINE = 1000;
/** Longer than a month, so that a monthly job's route is known. */
const KEPT_MS = 35 * 86_400_000;
/** Clients choose the unlisted paths and the fields, so only the busiest are kept. */
export const MOST_UNLISTED = 100;

/** What one proxy counted by route within one stage. A time in `usage` only says whether the thing happened. */
export interface RouteSample {
  stage: number;
  figures: ByRoute<RouteFigures>;
  usage: Usage;
}

/** The figures by route that all proxies add to. */
export interface RouteTraffic {
  stage: number;
  figures: ByRoute<RouteFigures>;
  earlier: ByRoute<RouteSideFigures>;
  recent: { at: number; figures: ByRoute<RouteFigures> }[];
  usage: Usage;
}

export function noRouteTraffic(): RouteTraffic {
  return { stage: 0, figures: {}, earlier: {}, recent: [], usage: { routes: [], fields: [], warnings: [] } };
}

const isRecent = (slot: number, now: number): boolean => slot + SLOT_MS > now - RECENT_MS;

function withBaselines(earlier: ByRoute<RouteSideFigures>, figures: ByRoute<RouteFigures>): ByRoute<RouteSideFigures> {
  const next = { ...earlier };
  for (const [route, { legacy }] of Object.entries(figures)) {
    const before = earlier[route];
    if (legacy) next[route] = before && countOf(legacy.statuses) < FULL_BASELINE ? addCounts(before, legacy) : legacy;
  }
  return next;
}

function atStage(traffic: RouteTraffic, stage: number): RouteTraffic {
  if (stage <= traffic.stage) return traffic;
  return { ...traffic, stage, figures: {}, recent: [], earlier: withBaselines(traffic.earlier, traffic.figures) };
}

function addRouteUsage(known: RouteUsage[], added: RouteUsage[], now: number): RouteUsage[] {
  const routes = new Map(known.filter(({ lastAt }) => now - lastAt < KEPT_MS).map((each) => [each.route, each]));
  for (const each of added) {
    const before = routes.get(each.route);
    const next = { ...each, requests: each.requests + (before?.requests ?? 0), lastAt: now };
    for (const time of ['movableAt', 'pinnedAt', 'modernAt', 'rehearsedAt'] as const) {
      next[time] = each[time] ? now : (before?.[time] ?? 0);
    }
    next.modernStatusAt = { ...before?.modernStatusAt };
    for (const statusClass of Object.keys(each.modernStatusAt)) next.modernStatusAt[Number(statusClass)] = now;
    routes.set(each.route, next);
  }
  let unlisted = 0;
  return [...routes.values()]
    .sort((a, b) => b.requests - a.requests)
    .filter(({ listed }) => listed || ++unlisted <= MOST_UNLISTED);
}

function addFields(known: UnlistedField[], added: UnlistedField[], now: number): UnlistedField[] {
  const nameOf = ({ route, field }: UnlistedField): string => `${route}\n${field}`;
  const fields = new Map(known.filter(({ lastAt }) => now - lastAt < KEPT_MS).map((each) => [nameOf(each), each]));
  for (const each of added) {
    const { diverted = 0, dropped = 0 } = fields.get(nameOf(each)) ?? {};
    fields.set(nameOf(each), {
      ...each,
      diverted: diverted + each.diverted,
      dropped: dropped + each.dropped,
      lastAt: now,
    });
  }
  return [...fields.values()].sort((a, b) => b.dropped - a.dropped || b.diverted - a.diverted).slice(0, MOST_UNLISTED);
}

function withoutLatencies(figures: ByRoute<RouteFigures>): ByRoute<RouteFigures> {
  const light: ByRoute<RouteFigures> = {};
  for (const [route, counts] of Object.entries(figures)) {
    const groups = Object.entries(counts).map(([group, each]) => [
      group,
      'latencies' in each ? { ...each, latencies: {} } : each,
    ]);
    light[route] = Object.fromEntries(groups);
  }
  return light;
}

export function addRouteSample(before: RouteTraffic, sample: RouteSample, now: number): RouteTraffic {
  const usage = {
    routes: addRouteUsage(before.usage.routes, sample.usage.routes, now),
    fields: addFields(before.usage.fields, sample.usage.fields, now),
    warnings: [
      ...before.usage.warnings.filter(({ id }) => !sample.usage.warnings.some((other) => other.id === id)),
      ...sample.usage.warnings.map((warning) => ({ ...warning, lastAt: now })),
    ],
  };
  const traffic = { ...atStage(before, sample.stage), usage };
  if (sample.stage < traffic.stage) return { ...traffic, earlier: withBaselines(traffic.earlier, sample.figures) };
  const at = now - (now % SLOT_MS);
  const open = traffic.recent.find((slot) => slot.at === at);
  const closed = traffic.recent.filter((slot) => slot !== open && isRecent(slot.at, now));
  const recent = [...closed, { at, figures: addCounts(open?.figures ?? {}, withoutLatencies(sample.figures)) }];
  return { ...traffic, figures: addCounts(traffic.figures, sample.figures), recent };
}

export function routeEvidenceOf(stored: RouteTraffic, stage: number, now: number): RouteEvidence {
  const { figures, recent, earlier, usage } = atStage(stored, stage);
  if (stored.stage > stage) return { stage: {}, recent: {}, earlier, usage };
  const slots = recent.filter(({ at }) => isRecent(at, now)).map((slot) => slot.figures);
  return { stage: figures, recent: slots.reduce(addCounts, {}), earlier, usage };
}

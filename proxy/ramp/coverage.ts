import { countOf } from '../observe/latency.js';
import type { Figures } from '../observe/types.js';
import { isServedByModern, NO_TRIES, type RouteView, rehearsalsOf, shadowsOf, TRAFFIC_MS } from './route-view.js';
import { counted, type Finding, named, off, pass, type Situation, wait } from './situation.js';

// What the evidence covers. The findings against single routes are in route-gates.ts.

const namesOf = (views: RouteView[], most?: number): string =>
  named(
    views.map(({ name }) => name),
    most,
  );
const sumOver = (views: RouteView[], count: (view: RouteView) => number): number =>
  views.reduce((sum, view) => sum + count(view), 0);
const triesAtModern = ({ stage }: RouteView): number => countOf((stage.modern ?? NO_TRIES).statuses);
const untried = (views: RouteView[]): RouteView[] => views.filter((view) => view.movable && !isServedByModern(view));

export function statusesGate({ limits }: Situation, _: Figures, views: RouteView[]): Finding {
  const compared = views.filter((view) => view.stage.modern && countOf(view.baseline.statuses) > 0).length;
  return compared === 0
    ? off('No route has answers from both sides to compare.')
    : pass(
        `No class of status is shown to be over ${limits.statusMargin}% more common on modern, on ${counted(compared, 'routes')}.`,
      );
}

export function rehearsalsGate(_: Situation, __: Figures, views: RouteView[]): Finding {
  const compared = sumOver(views, ({ stage }) => rehearsalsOf(stage).compared);
  if (compared === 0) return off('No write has been rehearsed since the dial last moved.');
  return pass(
    `${sumOver(views, ({ stage }) => rehearsalsOf(stage).differing)} of ${counted(compared, 'rehearsals')} differed.`,
  );
}

export function routesGate({ position, ramp, limits }: Situation, _: Figures, views: RouteView[]): Finding {
  const movable = views.filter((view) => view.movable);
  if (movable.length === 0) return off('No route that the dial can send to modern has had traffic.');
  const lists = movable.filter(({ isList }) => isList);
  const listed = sumOver(lists, triesAtModern);
  if (ramp && limits.lists && lists.length > 0 && listed < limits.minRequests) {
    return wait(`Modern got ${listed} of the ${counted(limits.minRequests, 'list requests')} needed.`);
  }
  const missing = untried(views);
  if (missing.length === 0) return pass(`Modern has served every route that has traffic (${movable.length}).`);
  const tried = missing.filter(({ usage, since }) => usage.modernAt > 0 && usage.modernAt >= since);
  const never = missing.filter((view) => !tried.includes(view));
  const detail = [
    never.length > 0 && `Modern has had no request for ${namesOf(never, 10)}.`,
    tried.length > 0 && `Modern has only refused, redirected or failed ${namesOf(tried, 10)}.`,
  ]
    .filter(Boolean)
    .join(' ');
  const finishing = ramp ? ramp.lastStep : position.percent === 100;
  return finishing ? wait(detail) : off(`${detail} The last step waits for that.`);
}

/** Sentences on what no gate has seen, so that a safe verdict claims no more than it knows. */
export function unseenBy({ position, routes, sync, evidence, now }: Situation, views: RouteView[]): string[] {
  const hasTraffic = (label: string): boolean =>
    views.some(({ name }) => name === label || name.replace(/^\S+/, '*') === label);
  const idle = routes.filter(({ label, config }) => config.side !== 'legacy' && !hasTraffic(label));
  const writes = untried(views).filter(({ usage }) => usage.writes);
  const rehearsed = writes.filter(({ usage, since }) => usage.rehearsedAt > 0 && usage.rehearsedAt >= since);
  const reads = views.filter(({ movable, usage }) => movable && !usage.writes);
  const pinned = views.filter(({ movable }) => !movable);
  const say = (some: RouteView[], sentence: (names: string) => string): string[] =>
    some.length > 0 ? [sentence(namesOf(some))] : [];
  return [
    ...(sync?.unseenRoutes ?? []).map(
      ({ route }) =>
        `Writes to ${route} never show in sync's read, so they are not copied, and a rollback would lose those on modern.`,
    ),
    ...evidence.routes.usage.fields
      .filter(({ lastAt }) => now - lastAt < TRAFFIC_MS)
      .slice(0, 3)
      .map(({ route, field }) => `Modern was not sent the field ${field} of ${route}, which its mapping did not list.`),
    ...say(
      writes.filter((view) => !rehearsed.includes(view)),
      (names) => `Writes never tried with success on modern: ${names}.`,
    ),
    ...say(rehearsed, (names) => `Writes rehearsed on modern, but never served by it: ${names}.`),
    ...say(untried(reads), (names) => `Reads that modern has never served: ${names}.`),
    ...say(
      position.retired ? [] : reads.filter(({ stage }) => shadowsOf(stage).compared === 0),
      (names) => `Answers not compared since the dial last moved: ${names}.`,
    ),
    ...say(pinned, (names) => `Served by legacy whatever the dial says: ${names}.`),
    ...(idle.length > 0 ? [`No traffic in the last day: ${named(idle.map(({ label }) => label))}.`] : []),
    ...(sync && !sync.backfilled && routes.length === 0
      ? ['No backfill has finished, so modern may lack entities.']
      : []),
  ];
}

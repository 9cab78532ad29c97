import { addCounts } from '../observe/figures.js';
import { countOf, countSlower, quantile } from '../observe/latency.js';
import { type RouteFigures, type StatusCounts, TO_LOGIN } from '../observe/types.js';
import { chanceOf, FEWEST, rateAt } from './odds.js';
import { NO_TRIES, type RouteView, rehearsalsOf, shadowsOf } from './route-view.js';
import { counted, type Finding, outOf, rate, type Situation, span } from './situation.js';
import { FEWEST_SLOW, HOPELESS, LEAST_TIMED, latencyLimit } from './traffic-gates.js';

/**
 * How unlikely a route's figures must be to count, and by how many standard deviations legacy's own rate is taken to be
 * higher than it was measured. The chance is shared out among the routes, so that more routes raise no more alarms.
 */
const PROOF = [
  { state: 'breach', chance: 0.0005, deviations: 2 },
  { state: 'wait', chance: 0.1, deviations: 1 },
] as const;

export interface RouteCase {
  situation: Situation;
  view: RouteView;
  /** The route's figures for the whole stage, or for its last minute. */
  figures: RouteFigures;
  /** How many routes are being judged. */
  among: number;
}

/** Gives a finding only where the route is over a limit. */
export type RouteGate = (routeCase: RouteCase) => Finding | undefined;

type Excess = 'breach' | 'wait' | undefined;

/** `limitAt` gives the highest rate that is allowed, with legacy's own raised by so many standard deviations. */
function excessOf(
  { among }: RouteCase,
  bad: number,
  all: number,
  limitAt: (deviations: number) => number,
  fewest = FEWEST,
): Excess {
  return PROOF.find(
    ({ state, chance, deviations }) =>
      bad >= (state === 'breach' ? fewest : fewest / FEWEST) &&
      chanceOf(bad, all, limitAt(deviations)) < chance / among,
  )?.state;
}

export const routeErrors: RouteGate = (routeCase) => {
  const { situation, view, figures } = routeCase;
  const { statuses } = figures.modern ?? NO_TRIES;
  const [bad, all] = [statuses[5] ?? 0, countOf(statuses)];
  if (bad === 0) return undefined;
  const [theirBad, theirs] = [view.baseline.statuses[5] ?? 0, countOf(view.baseline.statuses)];
  // An outage that both sides share must not be measured against legacy's better days.
  const { legacy } = situation.evidence.recent;
  const lately = legacy.requests >= LEAST_TIMED ? rate(legacy.errors, legacy.requests) : 0;
  const fallbacks = figures.diverted?.statuses ?? {};
  const floor = Math.max(lately, rate(fallbacks[5] ?? 0, countOf(fallbacks)));
  const { errorMargin } = situation.limits;
  const state = excessOf(routeCase, bad, all, (deviations) => {
    const usual = theirs > 0 ? rateAt(deviations, theirBad, theirs) : HOPELESS;
    return Math.max(usual, floor) + errorMargin / 100;
  });
  if (!state) return undefined;
  const against = theirs > 0 ? `legacy ${outOf(theirBad, theirs, 'requests')}` : 'legacy had none';
  return {
    state,
    detail: `On ${view.name}, modern failed ${outOf(bad, all, 'requests')}, ${against}; the margin is ${errorMargin}%.`,
  };
};

/** How many answers were of this class, and how many there were. Failures are the errors gate's. */
function shareOf(counts: StatusCounts, statusClass: number): [some: number, all: number] {
  return [counts[statusClass] ?? 0, countOf(counts) - (counts[5] ?? 0)];
}

function statusExcess(routeCase: RouteCase, statusClass: number): Excess {
  const { situation, view, figures } = routeCase;
  const { modern = NO_TRIES, diverted = NO_TRIES } = figures;
  const margin = situation.limits.statusMargin / 100;
  const test = (ours: StatusCounts, theirs: StatusCounts): Excess =>
    excessOf(
      routeCase,
      ...shareOf(ours, statusClass),
      (deviations) => rateAt(deviations, ...shareOf(theirs, statusClass)) + margin,
    );
  const own = test(modern.statuses, view.baseline.statuses);
  if (!own) return undefined;
  // Modern never sees the callers that `identity` refuses, so the fair sample is all that the dial wanted there.
  const wanted = addCounts(modern, diverted);
  const fair = test(wanted.statuses, view.baseline.statuses);
  // One client that keeps asking for a missing entity says nothing about the side that its key fell on. A route with
  // too few keys to tell still holds the ramp, if modern has never answered it otherwise.
  const [some, all] = shareOf(modern.statuses, statusClass);
  const byKey = test(wanted.keys, view.baseline.keys) ?? (some === all ? 'wait' : undefined);
  if (!fair || !byKey) return undefined;
  return [own, fair, byKey].every((each) => each === 'breach') ? 'breach' : 'wait';
}

export const routeStatuses: RouteGate = (routeCase) => {
  const { situation, view, figures } = routeCase;
  if (!figures.modern) return undefined;
  const found = [4, TO_LOGIN, 3, 2].map((statusClass) => ({
    statusClass,
    state: statusExcess(routeCase, statusClass),
  }));
  const { statusClass = 0, state } =
    found.find((each) => each.state === 'breach') ?? found.find((each) => each.state) ?? {};
  if (!state) return undefined;
  const ours = outOf(...shareOf(figures.modern.statuses, statusClass), 'requests');
  const theirs = outOf(...shareOf(view.baseline.statuses, statusClass), 'requests');
  const margin = situation.limits.statusMargin;
  const answer = statusClass === TO_LOGIN ? 'a redirect to a login page' : `${statusClass}xx`;
  return {
    state,
    detail: `On ${view.name}, modern answered ${answer} to ${ours}, legacy to ${theirs}; the margin is ${margin}%.`,
  };
};

export const routeLatency: RouteGate = (routeCase) => {
  const { situation, view, figures } = routeCase;
  const { latencies } = figures.modern ?? NO_TRIES;
  const timed = countOf(latencies);
  const theirTimed = timed && countOf(view.baseline.latencies);
  if (theirTimed < LEAST_TIMED) return undefined;
  const found = (
    [
      ['median', 0.5],
      ['p95', 0.95],
    ] as const
  ).flatMap(([name, share]) => {
    const theirs = quantile(view.baseline.latencies, share) ?? 0;
    const limit = latencyLimit(theirs, situation.limits);
    const allowed = (deviations: number): number => rateAt(deviations, (1 - share) * theirTimed, theirTimed);
    const state = excessOf(routeCase, countSlower(latencies, limit), timed, allowed, FEWEST_SLOW);
    if (!state) return [];
    const ours = `${span(quantile(latencies, share) ?? 0)} over ${counted(timed, 'answers')}`;
    return {
      state,
      detail: `On ${view.name}, modern's ${name} is ${ours}, legacy's ${span(theirs)}; the limit is ${span(limit)}.`,
    };
  });
  return found.find(({ state }) => state === 'breach') ?? found[0];
};

export const routeMismatches: RouteGate = (routeCase) => {
  const { situation, view, figures } = routeCase;
  const { compared, differing } = shadowsOf(figures);
  const { maxMismatches } = situation.limits;
  const state = excessOf(routeCase, differing, compared, () => maxMismatches / 100);
  return (
    state && {
      state,
      detail: `On ${view.name}, the answers differed in ${outOf(differing, compared, 'comparisons')}; the limit is ${maxMismatches}%.`,
    }
  );
};

/** A rehearsal starts from equal states and is skipped if disturbed, so any rate over the limit holds the ramp. */
export const routeRehearsals: RouteGate = (routeCase) => {
  const { situation, view, figures } = routeCase;
  const { compared, differing } = rehearsalsOf(figures);
  const { mismatched = 0, diverged = 0, failed = 0 } = figures.rehearsals ?? {};
  if (compared === 0 && failed > 0) {
    return { state: 'wait', detail: `On ${view.name}, modern gave no answer to ${counted(failed, 'rehearsals')}.` };
  }
  const { maxMismatches } = situation.limits;
  if (rate(differing, compared) <= maxMismatches / 100) return undefined;
  const how = [diverged > 0 && `${diverged} in the stored state`, mismatched > 0 && `${mismatched} in the answer`];
  return {
    state: excessOf(routeCase, differing, compared, () => maxMismatches / 100) ?? 'wait',
    detail: `On ${view.name}, ${outOf(differing, compared, 'rehearsals')} differed, ${how.filter(Boolean).join(' and ')}; the limit is ${maxMismatches}%.`,
  };
};

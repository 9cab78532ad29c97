import type { Figures } from '../observe/types.js';
import { accessGate, routeAccess } from './access.js';
import { rehearsalsGate, routesGate, statusesGate, unseenBy } from './coverage.js';
import {
  type RouteGate,
  routeErrors,
  routeLatency,
  routeMismatches,
  routeRehearsals,
  routeStatuses,
} from './route-gates.js';
import { reportRoutes } from './route-report.js';
import { type RouteView, viewsOf } from './route-view.js';
import { breach, type Finding, gravest, named, off, type Situation } from './situation.js';
import { backlogGate, conflictsGate, copiesGate } from './sync-gates.js';
import { errorsGate, latencyGate, mismatchesGate, requestsGate } from './traffic-gates.js';
import type { Gate, GateName, Verdict } from './types.js';

interface GateRule {
  /** Judges the migration as a whole. */
  whole(situation: Situation, figures: Figures, views: RouteView[]): Finding;
  /** Judges each route by itself. The graver finding stands. */
  eachRoute?: RouteGate;
  /** It also applies to a migration with no routes. */
  aboutSync?: true;
}

/** The API gives them in this order, so a new one goes last. */
const GATES: Record<GateName, GateRule> = {
  requests: { whole: requestsGate },
  errors: { whole: errorsGate, eachRoute: routeErrors },
  latency: { whole: latencyGate, eachRoute: routeLatency },
  mismatches: { whole: mismatchesGate, eachRoute: routeMismatches },
  copies: { whole: copiesGate, aboutSync: true },
  backlog: { whole: backlogGate, aboutSync: true },
  conflicts: { whole: conflictsGate, aboutSync: true },
  statuses: { whole: statusesGate, eachRoute: routeStatuses },
  rehearsals: { whole: rehearsalsGate, eachRoute: routeRehearsals },
  access: { whole: accessGate, eachRoute: routeAccess },
  routes: { whole: routesGate },
};

/** Each gate also looks at the last minute alone, so that hours of health cannot hide a fault that has just begun. */
function withLastMinute<Found extends Finding | undefined>(
  look: (period: 'stage' | 'recent') => Found,
): Found | Finding {
  const whole = look('stage');
  const lately = whole?.state === 'breach' ? undefined : look('recent');
  return lately?.state === 'breach' ? breach(`In the last minute: ${lately.detail}`) : whole;
}

/** Also notes each route's findings under it. */
function judgeGates(situation: Situation, findings: Map<RouteView, Finding[]>): Gate[] {
  const views = [...findings.keys()];
  return (Object.entries(GATES) as [GateName, GateRule][]).map(([name, { whole, eachRoute, aboutSync }]) => {
    if (!aboutSync && situation.routes.length === 0) return { name, ...off('The migration has no routes.') };
    const againstRoutes = views.flatMap((view) => {
      const found = withLastMinute((period) =>
        eachRoute?.({ situation, view, figures: view[period], among: views.length }),
      );
      if (found) findings.get(view)?.push(found);
      return found ?? [];
    });
    return {
      name,
      ...gravest(
        withLastMinute((period) => whole(situation, situation.evidence[period], views)),
        ...againstRoutes,
      ),
    };
  });
}

function summarise(state: Verdict['state'], { position, routes }: Situation, blocking: Gate[]): string {
  const names = named(
    blocking.map(({ name }) => name),
    blocking.length,
  );
  if (state === 'unsafe') return `Not safe: over the limit for ${names}.`;
  if (state === 'wait') return `Too early to tell: waiting on ${names}.`;
  if (position.retired) return 'Modern is healthy, and the migration is retired.';
  if (routes.length === 0) return 'Copying is healthy. With no routes, there is no traffic to move.';
  return position.percent === 100 ? 'Modern is healthy at 100%.' : 'Safe to go further.';
}

export function judge(situation: Situation): Verdict {
  const findings = new Map(viewsOf(situation).map((view) => [view, [] as Finding[]]));
  const gates = judgeGates(situation, findings);
  const breached = gates.filter(({ state }) => state === 'breach');
  const blocking = breached.length > 0 ? breached : gates.filter(({ state }) => state === 'wait');
  const state = breached.length > 0 ? 'unsafe' : blocking.length > 0 ? 'wait' : 'safe';
  return {
    state,
    summary: summarise(state, situation, blocking),
    reasons: blocking.map(({ detail }) => detail),
    gates,
    unseen: unseenBy(situation, [...findings.keys()]),
    routes: reportRoutes(findings),
  };
}

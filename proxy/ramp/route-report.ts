import { addCounts } from '../observe/figures.js';
import { countOf, quantile } from '../observe/latency.js';
import { type RouteSideFigures, TO_LOGIN } from '../observe/types.js';
import { isServedByModern, NO_TRIES, type RouteView, rehearsalsOf, shadowsOf } from './route-view.js';
import type { Finding } from './situation.js';
import type { RouteReport, RouteSideReport } from './types.js';

function sideReport(...parts: (RouteSideFigures | undefined)[]): RouteSideReport {
  const { statuses, latencies } = parts.reduce<RouteSideFigures>(
    (sum, part) => (part ? addCounts(sum, part) : sum),
    NO_TRIES,
  );
  const { 2: granted = 0, 3: redirected = 0, 4: refused = 0, 5: failed = 0, [TO_LOGIN]: toLogin = 0 } = statuses;
  return {
    requests: countOf(statuses),
    statuses: { '2xx': granted, '3xx': redirected + toLogin, '4xx': refused, '5xx': failed },
    p95: quantile(latencies, 0.95),
  };
}

function reportOf(view: RouteView, findings: Finding[]): RouteReport {
  const { name, stage, movable } = view;
  const trouble = (['breach', 'wait'] as const).find((state) => findings.some((finding) => finding.state === state));
  return {
    route: name,
    state: trouble ?? (!movable ? 'pinned' : isServedByModern(view) ? 'pass' : 'untried'),
    reasons: findings.map(({ detail }) => detail),
    legacy: sideReport(stage.legacy, stage.diverted, stage.pinned),
    modern: sideReport(stage.modern),
    shadows: shadowsOf(stage),
    rehearsals: rehearsalsOf(stage),
  };
}

export function reportRoutes(findings: Map<RouteView, Finding[]>): RouteReport[] {
  const gravity = ({ state }: RouteReport): number => ['wait', 'breach'].indexOf(state);
  return [...findings].map(([view, found]) => reportOf(view, found)).sort((a, b) => gravity(b) - gravity(a));
}

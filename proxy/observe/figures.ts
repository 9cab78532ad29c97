import { quantile } from './latency.js';
import type { Figures, Point, SideFigures, SidePoint } from './types.js';

export function noSideFigures(): SideFigures {
  return { requests: 0, errors: 0, latencies: {} };
}

export function noFigures(): Figures {
  return {
    legacy: noSideFigures(),
    modern: noSideFigures(),
    fallbacks: 0,
    shadow: { matched: 0, mismatched: 0, failed: 0, skipped: 0, dropped: 0 },
    copies: { copied: 0, unchanged: 0, failed: 0, conflict: 0 },
  };
}

function addCounts<Counts extends Record<string, number>>(a: Counts, b: Counts): Counts {
  const sum: Record<string, number> = { ...a };
  for (const [name, count] of Object.entries(b)) sum[name] = (sum[name] ?? 0) + count;
  return sum as Counts;
}

export function addSides(a: SideFigures, b: SideFigures): SideFigures {
  return {
    requests: a.requests + b.requests,
    errors: a.errors + b.errors,
    latencies: addCounts(a.latencies, b.latencies),
  };
}

export function addFigures(a: Figures, b: Figures): Figures {
  return {
    legacy: addSides(a.legacy, b.legacy),
    modern: addSides(a.modern, b.modern),
    fallbacks: a.fallbacks + b.fallbacks,
    shadow: addCounts(a.shadow, b.shadow),
    copies: addCounts(a.copies, b.copies),
  };
}

function sidePoint({ requests, errors, latencies }: SideFigures): SidePoint {
  return {
    requests,
    errors,
    p50: quantile(latencies, 0.5),
    p95: quantile(latencies, 0.95),
    p99: quantile(latencies, 0.99),
  };
}

export function pointOf(at: number, { legacy, modern, fallbacks, shadow }: Figures): Point {
  const { matched, mismatched } = shadow;
  return {
    at,
    legacy: sidePoint(legacy),
    modern: sidePoint(modern),
    fallbacks,
    compared: matched + mismatched,
    mismatched,
  };
}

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

/** Adds two trees of counts. What one of them lacks counts as 0. */
export function addCounts<Counts extends object>(a: Counts, b: Counts): Counts {
  const sum = { ...a } as Record<string, number | object>;
  for (const [name, count] of Object.entries(b)) {
    const other = sum[name];
    sum[name] = typeof count === 'number' ? Number(other ?? 0) + count : addCounts((other ?? {}) as object, count);
  }
  return sum as Counts;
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

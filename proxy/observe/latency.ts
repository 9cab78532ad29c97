import type { Latencies } from './types.js';

/** Buckets grow by a fixed factor, so a quantile is right to within a tenth at any scale, and figures add up. */
const PER_DOUBLING = 8;
const FASTEST_MS = 0.1;
const SLOWEST_MS = 600_000;

function position(milliseconds: number): number {
  const bounded = milliseconds > FASTEST_MS ? Math.min(milliseconds, SLOWEST_MS) : FASTEST_MS;
  return Math.log2(bounded / FASTEST_MS) * PER_DOUBLING;
}

export function recordLatency(latencies: Latencies, milliseconds: number): void {
  const bucket = Math.floor(position(milliseconds));
  latencies[bucket] = (latencies[bucket] ?? 0) + 1;
}

export function countOf(latencies: Latencies): number {
  return Object.values(latencies).reduce((sum, count) => sum + count, 0);
}

/** In milliseconds, to three digits; null with no samples. */
export function quantile(latencies: Latencies, share: number): number | null {
  let rank = countOf(latencies) * share;
  // Whole-number keys come in rising order.
  for (const [bucket, count] of Object.entries(latencies)) {
    if (rank <= count)
      return Number((FASTEST_MS * 2 ** ((Number(bucket) + rank / count) / PER_DOUBLING)).toPrecision(3));
    rank -= count;
  }
  return null;
}

/** How many samples were certainly slower than this. */
export function countSlower(latencies: Latencies, milliseconds: number): number {
  const limit = position(milliseconds);
  return Object.entries(latencies).reduce((sum, [bucket, count]) => (Number(bucket) > limit ? sum + count : sum), 0);
}

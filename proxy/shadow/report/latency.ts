import type { Latency } from './types.js';

/** Counts by bucket, each a tenth wider than the last. Unlike percentiles, those of several proxies can be added. */
export type Histogram = Record<number, number>;

const GROWTH = 1.1;
const SHORTEST_MS = 0.01;

export function addTime(histogram: Histogram, milliseconds: number): void {
  const bucket = Math.round(Math.log(Math.max(milliseconds / SHORTEST_MS, 1)) / Math.log(GROWTH));
  histogram[bucket] = (histogram[bucket] ?? 0) + 1;
}

export function addHistogram(into: Histogram, more: Histogram): void {
  for (const [bucket, count] of Object.entries(more)) into[Number(bucket)] = (into[Number(bucket)] ?? 0) + count;
}

export function latencyOf(histogram: Histogram): Latency {
  // Whole-number keys come in rising order.
  const buckets = Object.entries(histogram);
  const count = buckets.reduce((sum, [, inBucket]) => sum + inBucket, 0);
  const percentile = (share: number): number => {
    let seen = 0;
    for (const [bucket, inBucket] of buckets) {
      seen += inBucket;
      if (seen >= share * count) return Number((SHORTEST_MS * GROWTH ** Number(bucket)).toPrecision(3));
    }
    return 0;
  };
  return { count, p50: percentile(0.5), p95: percentile(0.95), p99: percentile(0.99) };
}

const STATUS_CLASSES = ['none', '1xx', '2xx', '3xx', '4xx', '5xx'] as const;

/** Upper bounds, in seconds. */
export const DURATION_BOUNDS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30];
export const LAG_BOUNDS = [0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 5, 15, 60, 300, 1800];

/** A Prometheus histogram as plain numbers: prom-client's own hashes its labels on every call. */
export class Histogram {
  /** Not cumulative; the last is for what exceeds every bound. */
  readonly counts: Float64Array;
  sum = 0;

  constructor(readonly bounds: number[]) {
    this.counts = new Float64Array(bounds.length + 1);
  }

  observe(milliseconds: number): void {
    const seconds = milliseconds > 0 ? milliseconds / 1000 : 0;
    let index = 0;
    while (seconds > (this.bounds[index] ?? Number.POSITIVE_INFINITY)) index++;
    this.counts[index] = (this.counts[index] ?? 0) + 1;
    this.sum += seconds;
  }
}

/** The tries at one upstream since the proxy started. */
export class Attempts {
  readonly #byClass = new Float64Array(STATUS_CLASSES.length);
  readonly durations = new Histogram(DURATION_BOUNDS);
  failures = 0;

  record(status: number | undefined, milliseconds: number, failed: boolean): void {
    const index = status ? Math.min(Math.floor(status / 100), 5) : 0;
    this.#byClass[index] = (this.#byClass[index] ?? 0) + 1;
    this.durations.observe(milliseconds);
    if (failed) this.failures++;
  }

  byStatus(): [status: string, count: number][] {
    return STATUS_CLASSES.map((name, index) => [name, this.#byClass[index] ?? 0]);
  }
}

/** Counts by a label that comes from outside. Past `most` distinct labels, new ones count as `other`. */
export class BoundedCounts extends Map<string, number> {
  constructor(private readonly most: number) {
    super();
  }

  add(label: string): void {
    const kept = this.has(label) || this.size < this.most ? label : 'other';
    this.set(kept, (this.get(kept) ?? 0) + 1);
  }
}

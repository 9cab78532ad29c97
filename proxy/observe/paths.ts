import { templateOf } from '../routing/index.js';
import type { Store } from '../store/types.js';
import type { BusiestPaths } from './types.js';

const DOCUMENT = 'paths';
const MOST_PATHS = 200;
const LONGEST_PATH = 200;
const PERIOD_MS = 3_600_000;
/** Between two saves this many requests are counted exactly; of the rest, one in SAMPLING stands for them all. */
const EXACT = 1000;
const SAMPLING = 16;

type Counts = [request: string, count: number][];

interface Period {
  since: number;
  total: number;
  counts: Counts;
}

function busiest(counts: Iterable<Counts[number]>, limit: number): Counts {
  const sums = new Map<string, number>();
  for (const [request, count] of counts) sums.set(request, (sums.get(request) ?? 0) + count);
  return [...sums].sort(([, a], [, b]) => b - a).slice(0, limit);
}

/** This hour and the one before, so that a path which has moved drops off the list. */
function currentPeriods(stored: Period[] | undefined, now: number): Period[] {
  return (stored ?? []).filter(({ since }) => now - since < 2 * PERIOD_MS);
}

/** The busiest of the paths that no route matches, in bounded memory and storage. */
export class PathCounter {
  #counts = new Map<string, number>();
  #total = 0;

  constructor(private readonly store: Store) {}

  count(method: string, url: string): void {
    const exact = ++this.#total <= EXACT;
    if (!exact && Math.random() * SAMPLING >= 1) return;
    const query = url.indexOf('?');
    const request = `${method} ${templateOf(query < 0 ? url : url.slice(0, query)).slice(0, LONGEST_PATH)}`;
    this.#counts.set(request, (this.#counts.get(request) ?? 0) + (exact ? 1 : SAMPLING));
    if (this.#counts.size > 5 * MOST_PATHS) this.#counts = new Map(busiest(this.#counts, MOST_PATHS));
  }

  async save(): Promise<void> {
    const [counts, total] = [this.#counts, this.#total];
    if (total === 0) return;
    this.#counts = new Map();
    this.#total = 0;
    await this.store.documents.update<Period[], void>(DOCUMENT, (stored, now) => {
      const periods = currentPeriods(stored, now);
      const open = periods.find(({ since }) => now - since < PERIOD_MS) ?? { since: now, total: 0, counts: [] };
      const added = { ...open, total: open.total + total, counts: busiest([...open.counts, ...counts], MOST_PATHS) };
      return { next: [...periods.filter((period) => period !== open), added], result: undefined };
    });
  }

  async read(limit: number): Promise<BusiestPaths> {
    await this.save();
    const [stored, now] = await Promise.all([this.store.documents.get<Period[]>(DOCUMENT), this.store.now()]);
    const periods = currentPeriods(stored, now);
    const counts = periods.flatMap((period) => period.counts);
    return {
      since: periods[0]?.since ?? now,
      total: periods.reduce((sum, { total }) => sum + total, 0),
      paths: busiest(counts, limit).map(([request, requests]) => {
        const space = request.indexOf(' ');
        return { method: request.slice(0, space), path: request.slice(space + 1), requests };
      }),
    };
  }
}

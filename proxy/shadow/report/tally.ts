import type { Side } from '../../../config/values.js';
import type { ShadowOutcome } from '../../observe/types.js';
import type { Finding } from '../judge/types.js';
import type { Counts, DifferenceGroup, NoiseGroup, Reason, Report } from '../types.js';
import { addHistogram, addTime, type Histogram, latencyOf } from './latency.js';

/** How one request's comparison ended. */
export interface Outcome {
  /** Left out for a request that belongs to no route. */
  route?: string;
  outcome: ShadowOutcome;
  latency: Partial<Record<Side, number>>;
  differences?: Finding[];
  noise?: Finding[];
  /** The answering side's, for a pair that was compared. */
  status?: number;
  /** Why it was not compared. */
  reason?: string;
  where?: string;
}

type Outcomes = Record<ShadowOutcome, number>;

/** A tally as it is stored. */
export interface Saved {
  since: number | null;
  totals: Outcomes;
  unlisted: number;
  differences: DifferenceGroup[];
  noise: NoiseGroup[];
  routes: (Outcomes & { route: string })[];
  reasons: Reason[];
  latency: Record<Side, Histogram>;
}

export const MOST = { differences: 200, noise: 100, routes: 200, reasons: 40, examples: 3, places: 5, siblings: 10 };
export const OTHER_ROUTES = '(other routes)';
const OTHER_REASONS = 'other reasons';

const noOutcomes = (): Outcomes => ({ matched: 0, mismatched: 0, failed: 0, skipped: 0, dropped: 0 });
const sumOf = (of: Outcomes): number => of.matched + of.mismatched + of.failed + of.skipped + of.dropped;

function addOutcomes(into: Outcomes, more: Outcomes): void {
  for (const outcome of Object.keys(noOutcomes()) as ShadowOutcome[]) into[outcome] += more[outcome];
}

function countsOf({ matched, mismatched, failed, skipped, dropped }: Outcomes): Counts {
  return { compared: matched + mismatched, matched, mismatched, failed, skipped: skipped + dropped };
}

const nameOf = (route: string, { path, kind }: Pick<DifferenceGroup, 'path' | 'kind'>): string =>
  `${route}\n${kind}\n${path}`;

function byFrequency(a: DifferenceGroup, b: DifferenceGroup): number {
  return b.count - a.count || (nameOf(a.route, a) < nameOf(b.route, b) ? -1 : 1);
}

/**
 * Keeps `most` groups, and returns how many sightings went. First to go are those with many more frequent siblings,
 * so that a flood of random names or paths cannot push out a rare difference of another sort.
 */
function trimGroups<Group extends DifferenceGroup>(groups: Map<string, Group>, most: number): number {
  if (groups.size <= most) return 0;
  const sizes = new Map<string, number>();
  const crowded = (family: string): boolean => {
    sizes.set(family, (sizes.get(family) ?? 0) + 1);
    return (sizes.get(family) ?? 0) > MOST.siblings;
  };
  const ranked = [...groups]
    .sort(([, a], [, b]) => b.count - a.count || b.lastSeen - a.lastSeen)
    .map(([name, { route, path, kind, count }]) => {
      const inParent = crowded(`${route} ${kind} ${path.replace(/[^.[]*$/, '')}`);
      return { name, count, late: Number(crowded(`${kind} ${path}`) || inParent) };
    });
  const gone = ranked.sort((a, b) => a.late - b.late).slice(most);
  for (const { name } of gone) groups.delete(name);
  return gone.reduce((sum, { count }) => sum + count, 0);
}

function addGroup<Group extends DifferenceGroup>(groups: Map<string, Group>, more: Group): void {
  const name = nameOf(more.route, more);
  const group = groups.get(name) ?? { ...more, count: 0, examples: [] };
  groups.set(name, group);
  group.count += more.count;
  group.lastSeen = Math.max(group.lastSeen, more.lastSeen);
  for (const example of more.examples) {
    const repeats = group.examples.some(({ request }) => request === example.request);
    if (!repeats && group.examples.length < MOST.examples) group.examples.push(example);
  }
}

/** Counts outcomes in bounded memory, whatever arrives. The totals are always exact. */
export class Tally {
  private since: number | null = null;
  private unlisted = 0;
  private readonly totals = noOutcomes();
  private readonly differences = new Map<string, DifferenceGroup>();
  private readonly noise = new Map<string, NoiseGroup>();
  private readonly routes = new Map<string, Outcomes>();
  private readonly reasons = new Map<string, Reason>();
  private readonly latency: Record<Side, Histogram> = { legacy: {}, modern: {} };

  get total(): number {
    return sumOf(this.totals);
  }

  private routeOf(route: string): Outcomes {
    const outcomes = this.routes.get(route) ?? noOutcomes();
    this.routes.set(route, outcomes);
    return outcomes;
  }

  private addReason({ outcome, reason: given, count, where }: Reason): void {
    const fits = this.reasons.has(outcome + given) || this.reasons.size < MOST.reasons;
    const reason = fits ? given : OTHER_REASONS;
    const known = this.reasons.get(outcome + reason) ?? { outcome, reason, count: 0, where: [] };
    this.reasons.set(outcome + reason, known);
    known.count += count;
    known.where.push(...where.slice(0, MOST.places - known.where.length));
  }

  /** With `slack` above 1 it sorts only now and then, and a newcomer has time to show that it is frequent. */
  private trim(slack: number): void {
    if (this.differences.size > slack * MOST.differences)
      this.unlisted += trimGroups(this.differences, MOST.differences);
    if (this.noise.size > slack * MOST.noise) trimGroups(this.noise, MOST.noise);
    if (this.routes.size <= slack * MOST.routes) return;
    const others = this.routeOf(OTHER_ROUTES);
    const ranked = [...this.routes]
      .filter(([route]) => route !== OTHER_ROUTES)
      .sort(([, a], [, b]) => sumOf(b) - sumOf(a));
    for (const [route, outcomes] of ranked.slice(MOST.routes - 1)) {
      addOutcomes(others, outcomes);
      this.routes.delete(route);
    }
  }

  record({ route, outcome, latency, differences = [], noise = [], reason, where }: Outcome): void {
    const now = Date.now();
    this.since ??= now;
    this.totals[outcome]++;
    if (latency.legacy !== undefined && latency.modern !== undefined) {
      addTime(this.latency.legacy, latency.legacy);
      addTime(this.latency.modern, latency.modern);
    }
    if (reason) {
      this.addReason({
        outcome: outcome === 'failed' ? outcome : 'skipped',
        reason,
        count: 1,
        where: where ? [where] : [],
      });
    }
    if (route === undefined) return;
    this.routeOf(route)[outcome]++;
    const sighting = (groups: Map<string, DifferenceGroup>, found: Finding): DifferenceGroup => {
      // One request repeated for ever would otherwise have an example made each time.
      const { examples = [], count = 0 } = groups.get(nameOf(route, found)) ?? {};
      const wanted = examples.length < MOST.examples && count < 10 * MOST.examples;
      return {
        route,
        path: found.path,
        kind: found.kind,
        count: 1,
        lastSeen: now,
        examples: wanted ? [found.example()] : [],
      };
    };
    const once = (findings: Finding[]): Finding[] => [
      ...new Map(findings.map((one) => [nameOf('', one), one])).values(),
    ];
    for (const found of once(differences)) addGroup(this.differences, sighting(this.differences, found));
    for (const found of once(noise)) addGroup(this.noise, { ...sighting(this.noise, found), rule: found.rule });
    this.trim(2);
  }

  /** Leaves `more` as it is. */
  add(more: Saved | undefined): this {
    if (!more) return this;
    this.since = this.since === null ? more.since : Math.min(this.since, more.since ?? this.since);
    this.unlisted += more.unlisted;
    addOutcomes(this.totals, more.totals);
    for (const group of more.differences) addGroup(this.differences, group);
    for (const group of more.noise) addGroup(this.noise, group);
    for (const outcomes of more.routes) addOutcomes(this.routeOf(outcomes.route), outcomes);
    for (const reason of more.reasons) this.addReason(reason);
    addHistogram(this.latency.legacy, more.latency.legacy);
    addHistogram(this.latency.modern, more.latency.modern);
    this.trim(2);
    return this;
  }

  save(): Saved {
    this.trim(1);
    const { since, totals, unlisted, latency } = this;
    return {
      since,
      totals,
      unlisted,
      latency,
      differences: [...this.differences.values()].sort(byFrequency),
      noise: [...this.noise.values()].sort(byFrequency),
      routes: [...this.routes].map(([route, outcomes]) => ({ route, ...outcomes })).sort((a, b) => sumOf(b) - sumOf(a)),
      reasons: [...this.reasons.values()].sort((a, b) => b.count - a.count),
    };
  }

  report(): Report {
    const { totals, routes, latency, ...lists } = this.save();
    const counts = countsOf(totals);
    return {
      ...counts,
      dropped: totals.dropped,
      matchRate: counts.compared > 0 ? counts.matched / counts.compared : null,
      ...lists,
      routes: routes.map((outcomes) => ({ route: outcomes.route, ...countsOf(outcomes) })),
      latency: { legacy: latencyOf(latency.legacy), modern: latencyOf(latency.modern) },
    };
  }
}

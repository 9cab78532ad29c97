import type { Side } from '../../../config/values.js';
import {
  addCounts,
  addToRoute,
  countsOfOne,
  reportedCounts,
  type SavedCounts,
  type SavedRoute,
  sumOf,
} from './counts.js';
import { Groups } from './groups.js';
import { addHistogram, addTime, type Histogram, latencyOf } from './latency.js';
import type { Outcome } from './outcome.js';
import { PathFolder } from './route-names.js';
import type { DifferenceGroup, NoiseGroup, Reason, Report } from './types.js';

/** A tally as it is stored. One that was stored earlier may lack the optional parts. */
export interface SavedTally {
  since: number | null;
  totals: SavedCounts;
  unlisted: number;
  differences: DifferenceGroup[];
  noise: NoiseGroup[];
  headers?: DifferenceGroup[];
  routes: SavedRoute[];
  /** The places in paths that are written as `:id`. */
  folded?: string[];
  reasons: Reason[];
  latency: Record<Side, Histogram>;
}

export const MOST = { differences: 200, noise: 100, headers: 100, routes: 200, reasons: 40, examples: 3, places: 5 };
const OTHER_ROUTES = '(other routes)';
const OTHER_REASONS = 'other reasons';

/** Counts outcomes in bounded memory, whatever arrives. The totals are always exact. */
export class Tally {
  private since: number | null = null;
  private unlisted = 0;
  private readonly totals: SavedCounts = {};
  private readonly differences = new Groups(MOST.differences, MOST.examples, (group) => group);
  private readonly noise = new Groups(MOST.noise, MOST.examples, (group, { rule }) => ({ ...group, rule }));
  private readonly headers = new Groups(MOST.headers, 1, (group) => group);
  private routes = new Map<string, SavedRoute>();
  private readonly folder = new PathFolder();
  /** How many of the folder's places the names above already have folded. */
  private foldsApplied = 0;
  private readonly reasons = new Map<string, Reason>();
  private readonly latency: Record<Side, Histogram> = { legacy: {}, modern: {} };

  get total(): number {
    return sumOf(this.totals);
  }

  /** Returns the name under which it was filed. */
  private addRoute(more: SavedRoute): string {
    const route = this.folder.nameOf(more);
    const known = this.routes.get(route) ?? { route, open: more.open };
    this.routes.set(route, known);
    addToRoute(known, more);
    return route;
  }

  private addReason({ outcome, reason: given, count, where }: Reason): void {
    const fits = this.reasons.has(outcome + given) || this.reasons.size < MOST.reasons;
    const reason = fits ? given : OTHER_REASONS;
    const known = this.reasons.get(outcome + reason) ?? { outcome, reason, count: 0, where: [] };
    this.reasons.set(outcome + reason, known);
    known.count += count;
    known.where.push(...where.slice(0, MOST.places - known.where.length));
  }

  /** Filing everything anew can show that a later place takes many values too. */
  private applyFolds(): void {
    while (this.foldsApplied < this.folder.folded.size) {
      this.foldsApplied = this.folder.folded.size;
      const all = [...this.routes.values()];
      this.routes = new Map();
      const newNames = new Map(all.map((saved) => [saved.route, this.addRoute(saved)]));
      for (const groups of [this.differences, this.noise, this.headers]) groups.rename(newNames);
    }
  }

  /** With `slack` above 1 it sorts only now and then, and a newcomer has time to show that it is frequent. */
  private trim(slack: number): void {
    this.applyFolds();
    this.unlisted += this.differences.trim(slack);
    this.noise.trim(slack);
    this.headers.trim(slack);
    if (this.routes.size <= slack * MOST.routes) return;
    const named = [...this.routes.values()].filter(({ route }) => route !== OTHER_ROUTES);
    for (const quiet of named.sort((a, b) => sumOf(b) - sumOf(a)).slice(MOST.routes - 1)) {
      this.routes.delete(quiet.route);
      this.addRoute({ ...quiet, route: OTHER_ROUTES, open: 0 });
    }
  }

  record(one: Outcome): void {
    const { outcome, latency, reason, where } = one;
    const now = Date.now();
    const counts = countsOfOne(one);
    this.since ??= now;
    addCounts(this.totals, counts);
    if (latency.legacy !== undefined && latency.modern !== undefined) {
      addTime(this.latency.legacy, latency.legacy);
      addTime(this.latency.modern, latency.modern);
    }
    if (reason) {
      const places = where ? [where] : [];
      this.addReason({ outcome: outcome === 'failed' ? outcome : 'skipped', reason, count: 1, where: places });
    }
    if (one.route === undefined) return;
    const route = this.addRoute({ route: one.route, open: one.open, ...counts });
    this.differences.record(route, one.differences ?? [], now);
    this.noise.record(route, one.noise ?? [], now);
    this.headers.record(route, one.headers ?? [], now);
    this.trim(2);
  }

  /** Leaves `more` as it is. */
  add(more: SavedTally | undefined): this {
    if (!more) return this;
    this.since = this.since === null ? more.since : Math.min(this.since, more.since ?? this.since);
    this.unlisted += more.unlisted;
    addCounts(this.totals, more.totals);
    for (const place of more.folded ?? []) this.folder.fold(place);
    const names = new Map(more.routes.map((saved) => [saved.route, this.addRoute(saved)]));
    const filed = <Group extends DifferenceGroup>(group: Group): Group => ({
      ...group,
      route: names.get(group.route) ?? group.route,
    });
    for (const group of more.differences) this.differences.add(filed(group));
    for (const group of more.noise) this.noise.add(filed(group));
    for (const group of more.headers ?? []) this.headers.add(filed(group));
    for (const reason of more.reasons) this.addReason(reason);
    addHistogram(this.latency.legacy, more.latency.legacy);
    addHistogram(this.latency.modern, more.latency.modern);
    this.trim(2);
    return this;
  }

  save(): Required<SavedTally> {
    this.trim(1);
    const { since, totals, unlisted, latency } = this;
    return {
      since,
      totals,
      unlisted,
      latency,
      differences: this.differences.sorted,
      noise: this.noise.sorted,
      headers: this.headers.sorted,
      routes: [...this.routes.values()].sort((a, b) => sumOf(b) - sumOf(a)),
      folded: [...this.folder.folded],
      reasons: [...this.reasons.values()].sort((a, b) => b.count - a.count),
    };
  }

  report(): Report {
    const { totals, routes, latency, headers, folded: _, ...lists } = this.save();
    const counts = reportedCounts(totals);
    const isSteady = ({ kind, route, count }: DifferenceGroup): boolean => {
      const { compared, turnedAway, bothFailed } = reportedCounts(this.routes.get(route) ?? {});
      return kind !== 'value' || 2 * count >= compared - turnedAway - bothFailed;
    };
    return {
      ...counts,
      dropped: totals.dropped ?? 0,
      matchRate: counts.compared > 0 ? counts.matched / counts.compared : null,
      ...lists,
      headers: headers.filter(isSteady),
      routes: routes.map((saved) => ({
        route: saved.route,
        ...reportedCounts(saved),
        statuses: (saved.statuses ?? []).toSorted((a, b) => b.count - a.count),
      })),
      latency: { legacy: latencyOf(latency.legacy), modern: latencyOf(latency.modern) },
    };
  }
}

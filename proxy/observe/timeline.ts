import type { Store } from '../store/types.js';
import type { MigrationMeter } from './meter.js';
import { addRouteSample, noRouteTraffic, type RouteTraffic, routeEvidenceOf } from './route-traffic.js';
import { addSample, evidenceOf, noTraffic, RANGES, seriesOf, type Traffic } from './traffic.js';
import type { Evidence, Point, Series, SeriesRange, Usage } from './types.js';

/** Saving the figures by route rewrites them all, so the more routes have traffic, the longer until the next time. */
const REST_FOR_A_ROUTE_MS = 20;
const LONGEST_REST_MS = 30_000;

/** One migration's figures in the store. Each proxy adds its samples to the same documents, of which there are at most 506. */
export class Timeline {
  readonly #document: string;
  readonly #routesDocument: string;
  #routesDueAt = 0;

  constructor(
    private readonly name: string,
    readonly meter: MigrationMeter,
    private readonly store: Store,
  ) {
    this.#document = `traffic/${name}`;
    this.#routesDocument = `route-traffic/${name}`;
  }

  #ring(range: SeriesRange): string {
    return `series/${encodeURIComponent(this.name)}/${range}/`;
  }

  /** Samples that cannot be saved are dropped: a commit in doubt must not count twice. */
  async save(): Promise<void> {
    await Promise.all([this.#saveTotals(), this.#saveRoutes()]);
  }

  /** For the saves that nobody waits for. */
  async saveWhatIsDue(): Promise<void> {
    await (performance.now() < this.#routesDueAt ? this.#saveTotals() : this.save());
  }

  async #saveRoutes(): Promise<void> {
    const samples = this.meter.takeRouteSamples();
    if (samples.length === 0) return;
    const routes = await this.store.documents.update<RouteTraffic, number>(this.#routesDocument, (stored, now) => {
      const next = samples.reduce<RouteTraffic>(
        (sum, sample) => addRouteSample(sum, sample, Math.floor(now)),
        stored ?? noRouteTraffic(),
      );
      return { next, result: next.usage.routes.length };
    });
    this.#routesDueAt = performance.now() + Math.min(routes * REST_FOR_A_ROUTE_MS, LONGEST_REST_MS);
  }

  async #saveTotals(): Promise<void> {
    const samples = this.meter.takeSamples();
    if (samples.length === 0) return;
    const takenAt = Date.now();
    await this.store.documents.update<Traffic, void>(this.#document, (stored, now) => {
      let next = stored ?? noTraffic();
      const also: Record<string, Point> = {};
      for (const sample of samples) {
        // The middle of the sample, on the store's clock.
        const at = Math.round(now - Math.max(0, takenAt - sample.at) / 2);
        const { traffic, closed } = addSample(next, { ...sample, at }, now);
        next = traffic;
        for (const { range, point } of closed) {
          also[this.#ring(range) + ((point.at / RANGES[range].slotMs) % RANGES[range].slots)] = point;
        }
      }
      return { next, also, result: undefined };
    });
  }

  async #read(): Promise<[Traffic, number]> {
    await this.save();
    const [traffic, now] = await Promise.all([this.store.documents.get<Traffic>(this.#document), this.store.now()]);
    return [traffic ?? noTraffic(), Math.floor(now)];
  }

  async evidence(): Promise<Evidence> {
    const { stage } = this.meter;
    const [traffic, now] = await this.#read();
    return { ...evidenceOf(traffic, stage, now), routes: routeEvidenceOf(await this.#readRoutes(), stage, now) };
  }

  async #readRoutes(): Promise<RouteTraffic> {
    return (await this.store.documents.get<RouteTraffic>(this.#routesDocument)) ?? noRouteTraffic();
  }

  async usage(): Promise<Usage> {
    await this.#saveRoutes();
    return (await this.#readRoutes()).usage;
  }

  async series(range: SeriesRange): Promise<Series> {
    const [traffic, now] = await this.#read();
    const closed = await this.store.documents.list<Point>(this.#ring(range));
    return seriesOf(
      traffic,
      closed.map(({ value }) => value),
      range,
      this.meter.stage,
      now,
    );
  }
}

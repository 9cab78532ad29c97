import type { Store } from '../store/types.js';
import type { MigrationMeter } from './meter.js';
import { addSample, evidenceOf, noTraffic, RANGES, seriesOf, type Traffic } from './traffic.js';
import type { Evidence, Point, Series, SeriesRange } from './types.js';

/** One migration's figures in the store. Each proxy adds its samples to the same documents, of which there are at most 505. */
export class Timeline {
  readonly #document: string;

  constructor(
    private readonly name: string,
    readonly meter: MigrationMeter,
    private readonly store: Store,
  ) {
    this.#document = `traffic/${name}`;
  }

  #ring(range: SeriesRange): string {
    return `series/${encodeURIComponent(this.name)}/${range}/`;
  }

  /** Samples that cannot be saved are dropped: a commit in doubt must not count twice. */
  async save(): Promise<void> {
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
    return evidenceOf(traffic, stage, now);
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

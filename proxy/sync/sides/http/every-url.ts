import type { Clock } from '../../clock.js';
import { isSilence, SideFault } from '../fault.js';
import type { Reading } from '../side.js';

/** Milliseconds for which a URL that gave no answer is not asked, so that each absence does not wait for its timeout. */
const SILENT_FOR = 5000;
const SHOWN_KEYS = 4;

type ReadAt = (key: string, url?: string) => Promise<Reading | undefined>;

/** Reads from a side with several URLs. One of them may be in the middle of a deployment, and answer 404 to everything. */
export class EveryUrl {
  private readonly silent = new Map<string, { until: number; fault: SideFault }>();
  /** Keys that the side has, as far as is known; newest first. */
  private shown: string[] = [];

  constructor(
    private readonly urls: string[],
    private readonly readAt: ReadAt,
    private readonly clock: Clock,
  ) {}

  /** Absent only if every URL that answers says so. */
  async read(key: string): Promise<Reading | undefined> {
    const reading = (await this.readAt(key)) ?? (await this.askAll(key));
    const others = this.shown.filter((each) => each !== key);
    this.shown = reading ? [key, ...others.slice(0, SHOWN_KEYS - 1)] : others;
    return reading;
  }

  private async askAll(key: string): Promise<Reading | undefined> {
    // One of them has just answered, so what is remembered of all is out of date.
    if (this.urls.every((url) => this.clock.now() < (this.silent.get(url)?.until ?? 0))) this.silent.clear();
    const results = await Promise.all(this.urls.map((url) => this.ask(key, url)));
    const faults = results.filter((result) => result instanceof SideFault);
    const reading = results.find((result): result is Reading => result !== undefined && !(result instanceof SideFault));
    if (reading || faults.length === 0) return reading;
    const answered = this.urls.filter((_, index) => results[index] === undefined);
    if (!faults.every(isSilence) || !(await this.anyServes(answered, key)))
      throw faults.find((fault) => !isSilence(fault)) ?? faults[0];
    return undefined;
  }

  /** The silent URL may be the only sound one, so those that answered must show that they have entities at all. */
  private async anyServes(urls: string[], key: string): Promise<boolean> {
    const others = this.shown.filter((each) => each !== key);
    if (others.length === 0) return urls.length > 0 && !this.shown.includes(key);
    for (const other of others) for (const url of urls) if (await this.readAt(other, url)) return true;
    return false;
  }

  private async ask(key: string, url: string): Promise<Reading | SideFault | undefined> {
    const silent = this.silent.get(url);
    if (silent && this.clock.now() < silent.until) return silent.fault;
    try {
      return await this.readAt(key, url);
    } catch (fault) {
      if (!(fault instanceof SideFault)) throw fault;
      if (fault.facts.doubt && fault.facts.status === undefined)
        this.silent.set(url, { until: this.clock.now() + SILENT_FOR, fault });
      return fault;
    }
  }
}

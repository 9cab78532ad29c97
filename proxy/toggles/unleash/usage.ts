import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { type Repeating, repeat } from '../../observe/repeat.js';
import type { Feature } from '../flags.js';
import type { FlagCounts, UnleashApi } from './api.js';

const READS_PER_REPORT = 15;
const FASTEST_MS = 1000;
const SLOWEST_MS = 60_000;
/** How long closing waits for the last report. */
const LAST_REPORT_MS = 500;

/** Registers the proxy and reports how its flags were decided, so that Unleash shows them as in use. */
export class FlagUsage {
  readonly #startedAt = new Date();
  readonly #everyMs: number;
  readonly #reporting: Repeating;
  #counts = new Map<string, FlagCounts[string]>();
  #since = this.#startedAt;
  #registering: Promise<void> | undefined;

  constructor(
    private readonly api: UnleashApi,
    refreshMs: number,
    /** The server's flags that the proxy follows, parents included. */
    private readonly flags: () => Feature[],
    private readonly log: Logger,
  ) {
    this.#everyMs = Math.max(FASTEST_MS, Math.min(READS_PER_REPORT * refreshMs, SLOWEST_MS));
    this.#reporting = repeat(
      () => this.#everyMs,
      () => this.#report(),
      (error) => this.#failed(error),
    );
  }

  count(flag: string, on: boolean): void {
    const counts = this.#counts.get(flag) ?? { yes: 0, no: 0 };
    counts[on ? 'yes' : 'no']++;
    this.#counts.set(flag, counts);
  }

  /** Does nothing once it has succeeded. Never rejects. */
  register(): Promise<void> {
    this.#registering ??= this.api.register(this.#startedAt, this.#everyMs).catch((error) => {
      this.#registering = undefined;
      this.#failed(error);
    });
    return this.#registering;
  }

  /** Counts that cannot be sent are dropped: they only inform, and a retry could count them twice. */
  async #report(): Promise<void> {
    await this.register();
    const [counts, since] = [this.#counts, this.#since];
    this.#counts = new Map();
    this.#since = new Date();
    // No request asks for `sync` or for a parent, and traffic may pause; such a flag counts once, since it is in force.
    const used = this.flags().map(({ name, enabled }) => [
      name,
      counts.get(name) ?? { yes: Number(enabled), no: Number(!enabled) },
    ]);
    if (used.length > 0) await this.api.sendCounts(since, this.#since, Object.fromEntries(used));
  }

  #failed({ message }: Error): void {
    this.log.debug({ reason: `The Unleash server ${message}.` }, 'the use of the flags was not reported');
  }

  /** Call before closing the API, which ends a report that is still under way. */
  async close(): Promise<void> {
    const last = this.#reporting.stop().then(() => (this.#counts.size > 0 ? this.#report() : undefined));
    await Promise.race([last.catch((error) => this.#failed(error)), sleep(LAST_REPORT_MS, undefined, { ref: false })]);
  }
}

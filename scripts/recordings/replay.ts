import { setTimeout as sleep } from 'node:timers/promises';
import { compileMappings, type HttpRequest, type RawHeaders, withoutHeaders } from '../../acl/index.js';
import type { Config } from '../../config/index.js';
import { createRouter, type Router } from '../../proxy/routing/index.js';
import { Comparer, type Pair, PINNED } from '../../proxy/shadow/comparer.js';
import type { Outcome } from '../../proxy/shadow/report/outcome.js';
import { routeNameOf } from '../../proxy/shadow/report/route-names.js';
import { Tally } from '../../proxy/shadow/report/tally.js';
import type { Report } from '../../proxy/shadow/types.js';
import type { Entry, Recorded } from './entry.js';

export interface ReplayOptions {
  concurrency: number;
  /** Most pairs a second. */
  rate?: number | undefined;
  timeout?: number | undefined;
  /** They replace recorded headers of the same names. */
  headers: RawHeaders;
  /** Only requests recorded for these hosts; all where there are none. */
  hosts: string[];
  keepHost: boolean;
  allowWrites: boolean;
  signal?: AbortSignal;
  onProgress?(entries: number): void;
}

export interface Replayed {
  report: Report;
  /** Pairs in which legacy answered 401 or 403. */
  refused: number;
  /** Why it ended before the recording did. */
  stopped: string | undefined;
}

/** Failures, with nothing compared yet, after which a side is taken to be down. */
const HOPELESS = 200;
/** Headers that are not credentials even when given on the command line. */
const HARMLESS = /^(host|accept.*|content-type|user-agent|x-forwarded-.*)$/;

/** A filter with no port fits every port, and a recording that names no host fits every filter. */
const fitsHost = (host: string | undefined, wanted: string[]): boolean =>
  host === undefined || wanted.length === 0 || wanted.includes(host) || wanted.includes(host.replace(/:\d+$/, ''));

function planner(
  router: Router,
  options: ReplayOptions,
): (request: Recorded) => Pair | Omit<Outcome, 'outcome' | 'latency'> {
  const replaced = new Set(options.headers.filter((_, at) => at % 2 === 0).map((name) => name.toLowerCase()));
  const hosts = options.hosts.map((host) => host.toLowerCase());
  return ({ host, method, path, body, bodyUnknown, headers: given }) => {
    if (!fitsHost(host, hosts)) return { reason: 'recorded for another host' };
    const recordedHost = options.keepHost && host && !replaced.has('host') ? ['Host', host] : [];
    const headers = [...recordedHost, ...withoutHeaders(given, replaced), ...options.headers];
    const match = router.match(method, path, headers);
    if (!match) return { reason: 'no route matches it' };
    const route = routeNameOf(match);
    if (match.kind !== 'read' && !options.allowWrites)
      return { ...route, reason: 'a write, and --allow-writes is not given' };
    if (match.pinned) return { ...route, reason: PINNED };
    if (bodyUnknown) return { ...route, reason: 'an access log does not hold its body' };
    const found = router.keyOf(match, headers, body);
    const request: HttpRequest = { method, path, headers, body };
    return { match, key: found.state === 'found' ? found.key : undefined, request };
  };
}

/** Runs jobs up to a number at once. A job that rejects makes a later call reject. */
class Slots {
  private running = 0;
  private wake: (() => void) | undefined;
  private fault: unknown;

  start(job: Promise<void>): void {
    this.running++;
    job
      .catch((error) => {
        this.fault ??= error;
      })
      .finally(() => {
        this.running--;
        this.wake?.();
      });
  }

  async fewerThan(most: number): Promise<void> {
    while (this.running >= most) {
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
    }
    if (this.fault) throw this.fault;
  }
}

/** Time lost to a slow side is not made up in a burst, beyond what the timer's own lateness costs. */
function pacer(rate: number | undefined): () => Promise<void> | undefined {
  let next = 0;
  return () => {
    if (!rate) return undefined;
    const now = performance.now();
    const due = next === 0 ? now : Math.max(next, now - 10);
    next = due + 1000 / rate;
    return due > now ? sleep(due - now) : undefined;
  };
}

/** Compares both sides' answers to every usable entry. It holds only the requests that are under way. */
export async function replay(entries: AsyncIterable<Entry>, config: Config, options: ReplayOptions): Promise<Replayed> {
  const router = createRouter(config);
  const mappings = await compileMappings(config.mappings);
  const names = options.headers.filter((_, at) => at % 2 === 0).map((name) => name.toLowerCase());
  const shared = { config, router, mappings, timeout: options.timeout, maxBody: config.limits.body };
  const secretHeaders = names.filter((name) => !HARMLESS.test(name));
  const comparers = new Map(
    Object.keys(config.migrations).map((name) => [name, new Comparer({ ...shared, name, secretHeaders })]),
  );
  const [plan, pace, slots, tally] = [planner(router, options), pacer(options.rate), new Slots(), new Tally()];
  const seen = { compared: 0, failed: 0, refused: 0 };

  function count(outcome: Outcome, where: string): void {
    tally.record({ ...outcome, where });
    if (outcome.statuses !== undefined) seen.compared++;
    if (outcome.noEvidence === 'turnedAway') seen.refused++;
    if (outcome.outcome === 'failed') seen.failed++;
    options.onProgress?.(tally.total);
  }

  async function take(entry: Entry): Promise<void> {
    const pair = 'unusable' in entry ? { reason: `unusable: ${entry.unusable}` } : plan(entry.request);
    if (!('match' in pair)) return count({ ...pair, outcome: 'skipped', latency: {} }, entry.where);
    // A write runs alone, or a read beside it could see it on one side only.
    const alone = pair.match.kind !== 'read';
    await slots.fewerThan(alone ? 1 : options.concurrency);
    await pace();
    const comparer = comparers.get(pair.match.route.migration) as Comparer;
    slots.start(comparer.compare(pair).then((outcome) => count(outcome, entry.where)));
    if (alone) await slots.fewerThan(1);
  }

  let stopped: string | undefined;
  try {
    for await (const entry of entries) {
      await take(entry);
      if (seen.compared === 0 && seen.failed >= HOPELESS) stopped = `the first ${HOPELESS} pairs all failed`;
      if (stopped || options.signal?.aborted) break;
    }
  } catch (error) {
    stopped = (error as Error).message;
  }
  await slots.fewerThan(1).catch((error) => {
    stopped ??= error.message;
  });
  await Promise.all([...comparers.values()].map((comparer) => comparer.close()));
  return {
    report: tally.report(),
    refused: seen.refused,
    stopped: options.signal?.aborted ? 'it was interrupted' : stopped,
  };
}

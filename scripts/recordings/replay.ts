import { compileMappings } from '../../acl/index.js';
import type { Config } from '../../config/index.js';
import { CallerCache, createAccess } from '../../proxy/guards/index.js';
import { createRouter } from '../../proxy/routing/index.js';
import { comparable } from '../../proxy/shadow/comparable.js';
import { Comparer, type Pair } from '../../proxy/shadow/comparer.js';
import { admissionOf } from '../../proxy/shadow/modern-requests.js';
import type { Outcome } from '../../proxy/shadow/report/outcome.js';
import { Tally } from '../../proxy/shadow/report/tally.js';
import { ComparedSide } from '../../proxy/shadow/sides.js';
import type { Report } from '../../proxy/shadow/types.js';
import { UpstreamError } from '../../proxy/upstream/index.js';
import type { Entry, Recorded } from './entry.js';
import { Flow } from './flow/flow.js';
import { pacer, RunningJobs } from './pace.js';
import { lowerNamesOf, Planner, type PlanOptions, type Skipped } from './plan.js';

export interface ReplayOptions extends PlanOptions {
  concurrency: number;
  /** Most pairs a second. */
  rate?: number | undefined;
  timeout?: number | undefined;
  signal?: AbortSignal;
  onProgress?(entries: number): void;
}

export interface Replayed {
  report: Report;
  /** Reads that were sent without a query because their log holds none. */
  withoutQuery: number;
  /** Why it ended before the recording did. */
  stopped: string | undefined;
}

/** Failures, with nothing compared yet, after which a side is taken to be down. */
const HOPELESS = 200;
/** A replay asks for the whole answer, and 499 is nginx's word for a client that left. */
const NOT_REPRODUCED = new Set([206, 304, 416, 499]);

function withRecordedStatus(outcome: Outcome, { status }: Recorded): Outcome {
  const { statuses } = outcome;
  if (!statuses || status === undefined || status === statuses.legacy || NOT_REPRODUCED.has(status)) return outcome;
  return { ...outcome, statuses: { ...statuses, recorded: status } };
}

/** Compares both sides' answers to every usable entry. It holds only the requests that are under way or just ahead. */
export async function replay(entries: AsyncIterable<Entry>, config: Config, options: ReplayOptions): Promise<Replayed> {
  const router = createRouter(config);
  const mappings = await compileMappings(config.mappings);
  const calls = { timeout: options.timeout, maxBody: config.limits.body };
  const shared = { ...calls, config, router, mappings, secretHeaders: lowerNamesOf(options.headers) };
  const comparers = new Map(Object.keys(config.migrations).map((name) => [name, new Comparer({ ...shared, name })]));
  const unrouted = new ComparedSide('legacy', config.legacy, { ...calls, maxHeaderSize: config.limits.headers });
  const flow = new Flow(config.limits);
  const [planner, pace, jobs, tally] = [
    new Planner(router, flow, options),
    pacer(options.rate),
    new RunningJobs(),
    new Tally(),
  ];
  let callers = new CallerCache();
  const seen = { compared: 0, failed: 0, withoutQuery: 0 };

  function count(outcome: Outcome, where: string): void {
    tally.record({ ...outcome, where });
    if (outcome.statuses) seen.compared++;
    if (outcome.outcome === 'failed') seen.failed++;
    options.onProgress?.(tally.total);
  }

  /** On the live path, too, modern would be sent what legacy gave out. */
  async function skip({ signIn, ...skipped }: Skipped): Promise<Outcome> {
    const outcome: Outcome = { ...skipped, outcome: 'skipped', latency: {} };
    if (!signIn) return outcome;
    const legacy = comparers.get(signIn.migration ?? '')?.sides.legacy ?? unrouted;
    try {
      await pace();
      const answer = await legacy.ask(comparable(signIn.request, true), false);
      signIn.learn(false, answer, answer);
      return outcome;
    } catch (error) {
      if (!(error instanceof UpstreamError)) throw error;
      return { ...outcome, outcome: 'failed', reason: `legacy gave no answer to a sign-in: ${error.message}` };
    }
  }

  function compare(pair: Pair): Promise<Outcome> {
    const { match, key, request } = pair;
    const { migration } = match.route;
    const comparer = comparers.get(migration) as Comparer;
    const access = createAccess({ config, migration, legacy: comparer.sides.legacy.caller, callers });
    // A write may sign its caller out.
    if (match.kind !== 'read') callers = new CallerCache();
    if (!access) return comparer.compare(pair);
    const asked = { method: request.method, url: request.path, headers: request.headers };
    return comparer.compare({ ...pair, admit: async () => admissionOf(await access.check(asked, match, key)) });
  }

  async function take(entry: Entry): Promise<void> {
    const { where } = entry;
    if ('unusable' in entry) return count(await skip({ reason: `unusable: ${entry.unusable}` }), where);
    const planned = planner.plan(entry.request);
    if (!('match' in planned)) return count(await skip(planned), where);
    if (entry.request.queryUnknown) seen.withoutQuery++;
    // A write runs alone, or a read beside it could see it on one side only. A flow's next step needs this one's answers.
    const alone = planned.match.kind !== 'read' || planned.flow !== undefined;
    await jobs.fewerThan(alone ? 1 : options.concurrency);
    await pace();
    jobs.start(compare(planned).then((outcome) => count(withRecordedStatus(outcome, entry.request), where)));
    if (alone) await jobs.fewerThan(1);
  }

  let stopped: string | undefined;
  try {
    for await (const entry of options.allowWrites ? flow.through(entries) : entries) {
      await take(entry);
      if (seen.compared === 0 && seen.failed >= HOPELESS) stopped = `the first ${HOPELESS} pairs all failed`;
      if (stopped || options.signal?.aborted) break;
    }
  } catch (error) {
    stopped = (error as Error).message;
  }
  await jobs.fewerThan(1).catch((error) => {
    stopped ??= error.message;
  });
  await Promise.all([unrouted, ...comparers.values()].map((each) => each.close()));
  return {
    report: tally.report(),
    withoutQuery: seen.withoutQuery,
    stopped: options.signal?.aborted ? 'it was interrupted' : stopped,
  };
}

import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { HttpAnswer, HttpRequest, Mappings } from '../../acl/index.js';
import type { Config, MigrationConfig } from '../../config/schema.js';
import type { Side } from '../../config/values.js';
import type { Router } from '../routing/types.js';
import type { Rehearsal } from '../sync/types.js';
import { comparable } from './comparable.js';
import { CHANGING, NO_SECOND_LOOK } from './differences/examine.js';
import { DiffRunner } from './differences/runner.js';
import type { AnsweredPair, Diffed, Finding, OwnValue, SideAnswer } from './differences/types.js';
import { ModernRequests } from './modern-requests.js';
import { NoiseCheck, type NoiseClass } from './noise-check.js';
import { runRehearsal, withOwnIdempotencyKey } from './rehearsal.js';
import type { Outcome } from './report/outcome.js';
import { PathFolder, routeNameOf } from './report/route-names.js';
import { ComparedSide } from './sides.js';
import type { AnsweredWrite, ClientRequest } from './types.js';
import { Uncompared, uncomparedBy } from './uncompared.js';

export interface ComparerOptions {
  name: string;
  config: Config;
  router: Router;
  mappings: Mappings;
  timeout: number | undefined;
  maxBody: number;
  secretHeaders?: string[];
}

/** One step of a recorded flow, in which each side is sent values of its own. */
export interface FlowStep {
  /** The request with modern's values, still in the legacy shape. */
  modern: ClientRequest;
  /** The credentials among the values. */
  secrets: string[];
  /** Given the latest answers, in the legacy shape, it returns the values in them that each side made for itself. */
  learn(legacy: HttpAnswer, modern: HttpAnswer | undefined): OwnValue[];
}

export interface Pair extends ClientRequest {
  /** The answer that a client got. Without one, legacy is asked first. */
  answered?: { side: Side; answer: SideAnswer; milliseconds: number };
  /** Why the pair can no longer be trusted, if something has written to what it read. */
  disturbed?(): Promise<string | undefined>;
  flow?: FlowStep;
}

export const PINNED = 'only legacy serves it';
const NO_STATES = 'the answers agree, but what the sides stored could not be compared';

/** In bytes. Each look at a larger answer costs the side, and the diff, too much to spend on a chance. */
const LARGEST_FOR_SPARE_LOOKS = 32 * 1024;

/** Pairs that ask in step would each meet the same server of a round robin every time. */
const STAGGER_MS = 20;

type Latency = Outcome['latency'];
type Ending = Omit<Outcome, 'latency'>;

function endingOf({ statuses, turnedAway, headers }: Diffed, differences: Finding[]): Ending {
  const bothFailed = Math.min(statuses.legacy, statuses.modern) >= 500;
  const noEvidence = turnedAway ? 'turnedAway' : bothFailed ? 'bothFailed' : undefined;
  return { outcome: differences.length > 0 ? 'mismatched' : 'matched', differences, headers, statuses, noEvidence };
}

/** Asks one migration's two sides the same thing, and tells differences from noise. */
export class Comparer {
  readonly sides: Record<Side, ComparedSide>;
  private readonly modernRequests: ModernRequests;
  private readonly differ: DiffRunner;
  private readonly noise = new NoiseCheck();
  private readonly folder = new PathFolder();
  private readonly closing = new AbortController();

  constructor(private readonly options: ComparerOptions) {
    const { name, config, router, mappings, timeout, maxBody } = options;
    const { legacy = config.legacy, modern } = config.migrations[name] as MigrationConfig;
    const calls = { timeout, maxBody, maxHeaderSize: config.limits.headers };
    this.sides = {
      legacy: new ComparedSide('legacy', legacy, calls),
      modern: new ComparedSide('modern', modern, calls),
    };
    const sideHeaders = { legacy: legacy.headers ?? {}, modern: modern.headers ?? {} };
    const configured = Object.keys({ ...legacy.headers, ...modern.headers }).map((header) => header.toLowerCase());
    const settings = {
      name,
      urls: { legacy: legacy.url[0] ?? '', modern: modern.url[0] ?? '' },
      sideHeaders,
      secretHeaders: [...(options.secretHeaders ?? []), ...configured],
      limits: { ...config.limits, body: maxBody },
      migrations: config.migrations,
      mappings: config.mappings,
    };
    this.differ = new DiffRunner(settings, router.routes, mappings);
    this.modernRequests = new ModernRequests(name, config, router, mappings);
    setMaxListeners(0, this.closing.signal);
  }

  private async requestsOf(pair: Pair, dropsConditions: boolean): Promise<Record<Side, HttpRequest>> {
    const client = pair.flow?.modern ?? pair;
    return {
      legacy: comparable(pair.request, dropsConditions),
      modern: await this.modernRequests.of({ ...client, request: comparable(client.request, dropsConditions) }),
    };
  }

  private async ask(side: Side, request: HttpRequest, repeatable: boolean): Promise<SideAnswer> {
    this.closing.signal.throwIfAborted();
    return await this.sides[side].ask(request, repeatable).catch((error) => Promise.reject(uncomparedBy(error, side)));
  }

  private async examine(answered: AnsweredPair): Promise<Diffed> {
    const result = await this.differ.examine(answered);
    if ('skip' in result) throw new Uncompared(result.skip);
    return result;
  }

  /** One side after the other: a value that follows the clock then cannot differ without moving on the first side. */
  private async gather(pair: Pair, latency: Latency): Promise<AnsweredPair> {
    const isRead = pair.match.kind === 'read';
    const requests = await this.requestsOf(pair, isRead);
    const timed = async (side: Side): Promise<SideAnswer> => {
      const start = performance.now();
      const answer = await this.ask(side, requests[side], isRead);
      latency[side] = performance.now() - start;
      return answer;
    };
    const side = pair.answered?.side ?? 'legacy';
    if (pair.answered) latency[side] = pair.answered.milliseconds;
    const first = pair.answered?.answer ?? (await timed(side));
    const other = await timed(side === 'legacy' ? 'modern' : 'legacy').catch((error) => {
      pair.flow?.learn(first, undefined);
      throw error;
    });
    return { route: this.options.router.routes.indexOf(pair.match.route), requests, side, own: [first], other };
  }

  /** Every answer counts, since asking again may replace a token. */
  private followFlow({ flow }: Pair, answered: AnsweredPair): void {
    if (!flow) return;
    const modern = this.modernRequests.answerTo(flow.modern, answered.other);
    const ownValues = flow.learn(answered.own.at(-1) as SideAnswer, modern);
    answered.flow ??= { ownValues, secrets: flow.secrets };
  }

  /** Asks the answering side again for as long as that may show a difference to be noise. */
  private async investigate(pair: Pair, route: string, answered: AnsweredPair): Promise<Diffed> {
    const { side, requests, own } = answered;
    const small = own[0].body.length <= LARGEST_FOR_SPARE_LOOKS;
    for (let looks = 0; ; looks++) {
      this.followFlow(pair, answered);
      const result = await this.examine(answered);
      const { findings, final } = result;
      if (findings.length === 0) return result;
      const disturbance = await pair.disturbed?.();
      if (disturbance) throw new Uncompared(disturbance);
      if (final || pair.match.kind !== 'read') return result;
      const wait = looks === 0 ? 0 : this.noise.nextLook(route, findings, looks);
      const spare = wait === undefined;
      if (spare && !(small && this.noise.takeSpareLook(route, findings, looks))) return result;
      const pause = wait ?? Math.random() * STAGGER_MS;
      if (pause > 0) await sleep(pause, undefined, { signal: this.closing.signal });
      const again = await this.ask(side, requests[side], true).catch((error): undefined => {
        if (!(error instanceof Uncompared)) throw error;
      });
      // A look that was not needed cannot cost the pair its result.
      if (spare && again?.status !== own[0].status) return result;
      if (!again) throw new Uncompared(NO_SECOND_LOOK);
      own.push(again);
    }
  }

  private async outcomeOf({ match }: ClientRequest, work: (latency: Latency) => Promise<Ending>): Promise<Outcome> {
    const common = { latency: {}, ...routeNameOf(match) };
    try {
      return Object.assign(common, await work(common.latency));
    } catch (error) {
      if (!(error instanceof Uncompared)) throw error;
      return { ...common, outcome: error.silent ? 'failed' : 'skipped', reason: error.message, silent: error.silent };
    }
  }

  /** Rejects only after `close`, or through a fault that is not the sides'. */
  compare(pair: Pair): Promise<Outcome> {
    return this.outcomeOf(pair, async (latency) => {
      const route = this.folder.nameOf(routeNameOf(pair.match));
      const answered = await this.gather(pair, latency);
      const result = await this.investigate(pair, route, answered);
      const those = (wanted: NoiseClass): Finding[] =>
        result.findings.filter((one) => this.noise.classOf(route, one) === wanted);
      const [differences, noise, unsure] = [those('difference'), those('noise'), those('unsure')];
      this.noise.learn(route, result.findings, answered.own.length - 1);
      if (differences.length === 0 && unsure.length > 0) throw new Uncompared(CHANGING);
      return { noise, ...endingOf(result, differences) };
    });
  }

  /** Runs the rehearsal or cancels it. Rejects as `compare` does. */
  rehearse(write: AnsweredWrite, rehearsal: Rehearsal): Promise<Outcome> {
    return this.outcomeOf(write, async (latency) => {
      // Legacy has held the client's conditions against its own tags, which mean nothing to modern.
      const requests = await this.requestsOf(write, true).catch((error) => {
        rehearsal.cancel();
        throw error;
      });
      requests.modern = withOwnIdempotencyKey(requests.modern);
      const { answer, milliseconds, states } = await runRehearsal(rehearsal, this.sides.modern, requests.modern);
      Object.assign(latency, { legacy: write.milliseconds, modern: milliseconds });
      const route = this.options.router.routes.indexOf(write.match.route);
      const own: [SideAnswer] = [{ ...write.answer, raw: false }];
      const result = await this.examine({ route, requests, side: 'legacy', own, other: answer, rehearsal: { states } });
      if (!states && result.findings.length === 0) throw new Uncompared(NO_STATES);
      return { ...endingOf(result, result.findings), rehearsed: true };
    });
  }

  /** After a deploy, what was noise may not be. */
  forget(): void {
    this.noise.forget();
  }

  async close(): Promise<void> {
    this.closing.abort();
    await Promise.all([this.sides.legacy.close(), this.sides.modern.close(), this.differ.close()]);
  }
}

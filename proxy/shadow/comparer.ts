import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  createTranslator,
  type HttpRequest,
  LimitError,
  type Mappings,
  TranslationError,
  type Translator,
} from '../../acl/index.js';
import type { Config, MigrationConfig } from '../../config/schema.js';
import type { Side } from '../../config/values.js';
import type { Match, Route, Router } from '../routing/types.js';
import { UpstreamError } from '../upstream/index.js';
import { comparable } from './comparable.js';
import { CHANGING, NO_SECOND_LOOK } from './judge/examine.js';
import { Judge } from './judge/index.js';
import { clip } from './judge/paths.js';
import { TOO_LARGE } from './judge/thread.js';
import type { Evidence, Finding, Seen } from './judge/types.js';
import { NoiseCheck, type Ruling } from './noise-check.js';
import type { Outcome } from './report/tally.js';
import { ComparedSide } from './sides.js';

export interface ComparerOptions {
  name: string;
  config: Config;
  router: Router;
  mappings: Mappings;
  timeout: number | undefined;
  maxBody: number;
  secretHeaders?: string[];
}

export interface Pair {
  /** What the report files it under. */
  label: string;
  match: Match;
  key: string | undefined;
  request: HttpRequest;
  /** The answer that a client got. Without one, legacy is asked first. */
  answered?: { side: Side; answer: Seen; milliseconds: number };
  /** Why the pair can no longer be trusted, if something has written to what it read. */
  disturbed?(): Promise<string | undefined>;
}

export const PINNED = 'only legacy serves it';

/** In bytes. Each look at a larger answer costs the side, and the diff, too much to spend on a chance. */
const LARGEST_FOR_SPARE_LOOKS = 32 * 1024;

/** Pairs that ask in step would each meet the same server of a round robin every time. */
const STAGGER_MS = 20;

class Uncompared extends Error {
  constructor(
    readonly outcome: 'skipped' | 'failed',
    reason: string,
  ) {
    super(reason);
  }
}

/** Asks one migration's two sides the same thing, and tells differences from noise. */
export class Comparer {
  private readonly sides: Record<Side, ComparedSide>;
  private readonly judge: Judge;
  private readonly doubts = new NoiseCheck();
  private readonly routes = new Map<Route, { index: number; translator: Translator | undefined }>();
  private readonly closing = new AbortController();

  constructor(private readonly options: ComparerOptions) {
    const { name, config, router, mappings, timeout, maxBody, secretHeaders = [] } = options;
    const { legacy = config.legacy, modern, routes } = config.migrations[name] as MigrationConfig;
    const calls = { timeout, maxBody, maxHeaderSize: config.limits.headers };
    this.sides = {
      legacy: new ComparedSide('legacy', legacy, calls),
      modern: new ComparedSide('modern', modern, calls),
    };
    const urls = { legacy: legacy.url[0] ?? '', modern: modern.url[0] ?? '' };
    const limits = { ...config.limits, body: maxBody };
    const settings = { name, urls, secretHeaders, limits, migrations: config.migrations, mappings: config.mappings };
    this.judge = new Judge(settings, router.routes, mappings);
    for (const [index, route] of router.routes.entries()) {
      if (route.migration !== name) continue;
      this.routes.set(route, { index, translator: createTranslator(route.config, mappings, config.limits, routes) });
    }
    setMaxListeners(0, this.closing.signal);
  }

  private requestsOf({ match, key, request }: Pair): Record<Side, HttpRequest> {
    const legacy = comparable(request, match.kind === 'read');
    try {
      const target = this.options.router.toModern(match, key);
      if (!target) throw new TranslationError('path', 'cannot be translated');
      const moved = { ...legacy, ...target };
      const modern = this.routes.get(match.route)?.translator?.request(moved) ?? moved;
      return {
        legacy,
        modern: { ...modern, headers: [...modern.headers, 'x-strangler-migration', this.options.name] },
      };
    } catch (error) {
      if (error instanceof LimitError) throw new Uncompared('skipped', error.message);
      if (!(error instanceof TranslationError)) throw error;
      const field = clip(error.field.replace(/\[\d+\]/g, '[*]'), 80) || 'its body';
      throw new Uncompared('skipped', `the request cannot be translated at ${field}`);
    }
  }

  private async ask(side: Side, request: HttpRequest, repeatable: boolean): Promise<Seen> {
    this.closing.signal.throwIfAborted();
    try {
      return await this.sides[side].ask(request, repeatable);
    } catch (error) {
      if (!(error instanceof UpstreamError)) throw error;
      if (error.fault === 'too-large') throw new Uncompared('skipped', TOO_LARGE);
      throw new Uncompared('failed', `${side} gave no answer: ${clip(error.message, 120)}`);
    }
  }

  /** One side after the other: a value that follows the clock then cannot differ without moving on the first side. */
  private async gather(pair: Pair, latency: Outcome['latency']): Promise<Evidence> {
    const requests = this.requestsOf(pair);
    const timed = async (side: Side): Promise<Seen> => {
      const start = performance.now();
      const answer = await this.ask(side, requests[side], pair.match.kind === 'read');
      latency[side] = performance.now() - start;
      return answer;
    };
    const side = pair.answered?.side ?? 'legacy';
    if (pair.answered) latency[side] = pair.answered.milliseconds;
    const first = pair.answered?.answer ?? (await timed(side));
    const other = await timed(side === 'legacy' ? 'modern' : 'legacy');
    return { route: this.routes.get(pair.match.route)?.index ?? -1, requests, side, own: [first], other };
  }

  private async investigate(pair: Pair, evidence: Evidence): Promise<Finding[]> {
    const { side, requests, own } = evidence;
    const small = own[0].body.length <= LARGEST_FOR_SPARE_LOOKS;
    for (let looks = 0; ; looks++) {
      const verdict = await this.judge.examine(evidence);
      if ('skip' in verdict) throw new Uncompared('skipped', verdict.skip);
      const { findings, final } = verdict;
      if (findings.length === 0) return findings;
      const disturbance = await pair.disturbed?.();
      if (disturbance) throw new Uncompared('skipped', disturbance);
      if (final || pair.match.kind !== 'read') return findings;
      const wait = looks === 0 ? 0 : this.doubts.nextLook(pair.label, findings, looks);
      const spare = wait === undefined;
      if (spare && !(small && this.doubts.takeSpareLook(pair.label, findings, looks))) return findings;
      const pause = wait ?? Math.random() * STAGGER_MS;
      if (pause > 0) await sleep(pause, undefined, { signal: this.closing.signal });
      const again = await this.ask(side, requests[side], true).catch((error): undefined => {
        if (!(error instanceof Uncompared)) throw error;
      });
      // A look that was not needed cannot cost the pair its verdict.
      if (spare && again?.status !== own[0].status) return findings;
      if (!again) throw new Uncompared('skipped', NO_SECOND_LOOK);
      own.push(again);
    }
  }

  /** Rejects only after `close`, or through a fault that is not the sides'. */
  async compare(pair: Pair): Promise<Outcome> {
    const route = pair.label;
    const latency: Outcome['latency'] = {};
    try {
      const evidence = await this.gather(pair, latency);
      const findings = await this.investigate(pair, evidence);
      const ruled = (ruling: Ruling): Finding[] =>
        findings.filter((one) => this.doubts.rulingOn(route, one) === ruling);
      const [differences, noise, unsure] = [ruled('difference'), ruled('noise'), ruled('unsure')];
      this.doubts.learn(route, findings, evidence.own.length - 1);
      if (differences.length === 0 && unsure.length > 0) throw new Uncompared('skipped', CHANGING);
      const outcome = differences.length > 0 ? 'mismatched' : 'matched';
      return { route, outcome, latency, differences, noise, status: evidence.own[0].status };
    } catch (error) {
      if (!(error instanceof Uncompared)) throw error;
      return { route, outcome: error.outcome, reason: error.message, latency };
    }
  }

  /** After a deploy, what was noise may not be. */
  forget(): void {
    this.doubts.forget();
  }

  async close(): Promise<void> {
    this.closing.abort();
    await Promise.all([this.sides.legacy.close(), this.sides.modern.close(), this.judge.close()]);
  }
}

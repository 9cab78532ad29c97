import { setTimeout as sleep } from 'node:timers/promises';
import { type HttpAnswer, headerValue, mediaType } from '../../acl/index.js';
import type { AnonymousRead, ReadAnonymously } from '../guards/types.js';
import type { Evidence, Figures, Meter } from '../observe/types.js';
import type { RouteGate } from './route-gates.js';
import type { RouteView } from './route-view.js';
import { breach, counted, type Finding, off, pass, type Situation, wait } from './situation.js';
import type { AccessCheck } from './types.js';

/** Each round shows in the monolith's log as refused requests, so rounds are rare once they have told something. */
const SLOWEST_ROUND_MS = 60_000;
const FIRST_RETRY_MS = 500;
/** A side that hangs must not hold up the other gates. */
const PATIENCE_MS = 2000;
/** These say nothing about the caller. */
const BUSY = new Set([408, 429, 502, 503, 504]);

const isAbsent = ({ status }: HttpAnswer): boolean => status === 404 || status === 410;

function isSignInPage({ headers, body }: HttpAnswer): boolean {
  const { type } = mediaType(headerValue(headers, 'content-type'));
  return type === 'text/html' && /<input\b[^<>]*\btype\s*=\s*["']?password/i.test(body.toString('latin1'));
}

const grants = (answer: HttpAnswer): boolean => answer.status < 300 && !isSignInPage(answer);

function describe(answer: AnonymousRead['modern']): string {
  if (!answer) return 'gives no answer';
  if (answer === 'kept out') return 'is never asked';
  return `answers ${answer.status}${answer.status < 300 && isSignInPage(answer) ? ' with a sign-in form' : ''}`;
}

function outcomeOf({ legacy, modern }: AnonymousRead, onLegacy: boolean): AccessCheck['outcome'] {
  if (legacy && grants(legacy)) return 'public';
  if (modern === 'kept out') return 'closed';
  if (!modern || BUSY.has(modern.status)) return 'unknown';
  if (!grants(modern)) return isAbsent(modern) ? 'absent' : 'closed';
  // Legacy's 404 may hide the entity from a stranger, or only mean that it has yet to be copied there.
  if (!legacy || legacy.status >= 500 || BUSY.has(legacy.status) || (isAbsent(legacy) && !onLegacy)) return 'unknown';
  return 'open';
}

/** `legacyHas` is a key that legacy is known to hold, so that its 404 for it is a refusal. */
export function judgeAnonymousRead(read: AnonymousRead, legacyHas?: string): AccessCheck {
  const { route, path, legacy, modern } = read;
  const detail = `To ${path} with no credentials, legacy ${describe(legacy)} and modern ${describe(modern)}.`;
  const segments = path.split(/[/.]/);
  const onLegacy = legacyHas?.split(/[/.]/).every((part) => segments.includes(encodeURIComponent(part))) ?? false;
  return { route, outcome: outcomeOf(read, onLegacy), detail };
}

/** Repeats clients' reads without their credentials, now and then, and counts what came of it towards the evidence. */
export class AccessChecks {
  #stage = -1;
  #routes = new Set<string>();
  #latest = new Map<string, AccessCheck>();
  #round: Promise<void> | undefined;
  #endedAt = 0;
  #retryMs = FIRST_RETRY_MS;

  constructor(
    private readonly read: ReadAnonymously,
    private readonly meter: Pick<Meter, 'access'>,
    private readonly currentStage: () => number,
  ) {}

  get state(): Situation['access'] {
    return { checks: [...this.#latest.values()], pending: this.#round !== undefined && this.#latest.size === 0 };
  }

  /** Starts a round if one is due, and waits briefly for it. True if the evidence may have changed. */
  async refresh({ routes }: Evidence, everyMs = SLOWEST_ROUND_MS): Promise<boolean> {
    const stage = this.currentStage();
    if (stage !== this.#stage) {
      this.#stage = stage;
      this.#routes.clear();
      this.#latest.clear();
      this.#retryMs = FIRST_RETRY_MS;
    }
    if (this.#round) return false;
    const reads = routes.usage.routes
      .filter(({ writes, movableAt }) => !writes && movableAt > 0)
      .map(({ route }) => route);
    const unsettled =
      this.#latest.size < reads.length ||
      [...this.#latest.values()].some(({ outcome }) => outcome === 'unknown' || outcome === 'absent');
    const pause = Math.min(everyMs, SLOWEST_ROUND_MS, unsettled ? this.#retryMs : SLOWEST_ROUND_MS);
    const isNew = reads.some((route) => !this.#routes.has(route));
    if (reads.length === 0 || (!isNew && performance.now() < this.#endedAt + pause)) return false;
    this.#routes = new Set(reads);
    this.#round = this.#run(stage);
    await Promise.race([this.#round, sleep(PATIENCE_MS, undefined, { ref: false })]);
    return true;
  }

  async #run(stage: number): Promise<void> {
    const checks = (await this.read()).map((read) => judgeAnonymousRead(read));
    this.#round = undefined;
    this.#endedAt = performance.now();
    this.#retryMs = Math.min(2 * this.#retryMs, SLOWEST_ROUND_MS);
    if (stage !== this.currentStage()) return;
    for (const check of checks) {
      const route = check.route.replace(/^\*/, 'GET');
      if (this.#latest.get(route)?.outcome !== 'open') this.#latest.set(route, { ...check, route });
      this.meter.access(check.outcome, route);
    }
  }
}

export function accessGate({ position, access }: Situation, _: Figures, views: RouteView[]): Finding {
  if (position.retired) return off('The migration is retired, so legacy is not asked.');
  const count = (outcome: 'closed' | 'public' | 'absent'): number =>
    views.filter(({ stage }) => stage.access?.[outcome]).length;
  if (count('closed') > 0)
    return pass(`Modern refuses a read with no credentials on ${counted(count('closed'), 'routes')}.`);
  if (access?.pending) return wait('The sides have yet to answer a read with no credentials.');
  if (count('absent') > 0)
    return off('Modern answers 404 to a read with no credentials, which may only mean that it lacks the entity.');
  if (count('public') > 0) return pass('Legacy too grants these reads with no credentials.');
  return off('No read has succeeded yet that could be repeated without its credentials.');
}

export const routeAccess: RouteGate = ({ situation, view }) => {
  const { open = 0, unknown = 0, closed = 0, absent = 0, public: granted = 0 } = view.stage.access ?? {};
  if (situation.position.retired || (open === 0 && (unknown === 0 || closed + absent + granted > 0))) return undefined;
  const seen = situation.access?.checks.find(
    ({ route, outcome }) => route === view.name && outcome === (open > 0 ? 'open' : 'unknown'),
  );
  const how = seen ? ` ${seen.detail}` : '';
  return open > 0
    ? breach(
        `On ${view.name}, modern grants what legacy refuses.${how} Configure identity, or have modern check its callers.`,
      )
    : wait(`On ${view.name}, it is not known whether modern refuses what legacy does.${how}`);
};

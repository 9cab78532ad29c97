import { type HttpAnswer, headerValue, LimitError, TranslationError } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import { redirectsToLogin } from '../../shadow/turned-away.js';
import type { Ownership } from '../../sync/types.js';
import { isSafe } from '../../upstream/call.js';
import type { AnswerHead, Outgoing } from '../../upstream/index.js';
import { forwardUnkeyed } from '../capture-barrier.js';
import { type Forwarded, forward, type Handling } from '../forward.js';
import { Problem, problemOf } from '../problem.js';
import type { ModernRequest } from './modern-request.js';
import type { RoutedRequest } from './routed-request.js';

/** One try at a side. A held answer is in the legacy shape, unless it is `untranslatable`. */
export type Attempt = Forwarded & { side: Side; failed: boolean; untranslatable: boolean };

/** A write's lease, and the ledgers that hold it if they are not just its migration's. */
interface Leased {
  deadline: number;
  ledgers?: readonly Ownership[];
}

/** Modern's answers up to this size are held, so that legacy can still step in if one breaks off. */
const SMALL_ANSWER = 65_536;

function outgoingTo(side: Side, routed: RoutedRequest, deadline: number | undefined): Outgoing {
  const { inbound, arrival } = routed.exchange;
  const { method, url, headers } = inbound;
  const repeatable = routed.match.kind === 'read' && isSafe(method);
  const outgoing: Outgoing = {
    method,
    path: url,
    headers,
    body: undefined,
    deadline,
    repeatable,
    upgrade: arrival.upgrade,
  };
  if (side === 'legacy') return outgoing;
  const { clearance } = routed;
  const forModern = routed.forModern as ModernRequest;
  outgoing.method = forModern.method;
  outgoing.path = forModern.path;
  outgoing.headers = clearance?.state === 'granted' ? forModern.headers.concat(clearance.caller) : forModern.headers;
  outgoing.body = forModern.body;
  if (routed.facade.unforged) outgoing.dropsTrailers = true;
  return outgoing;
}

function shouldHold({ translator, match, facade }: RoutedRequest, { status, headers }: AnswerHead): boolean {
  if (headerValue(headers, 'content-type')?.startsWith('text/event-stream')) return false;
  if (status >= 500 || translator?.needsAnswer) return true;
  const length = Number(headerValue(headers, 'content-length'));
  return match.kind === 'read' && length <= Math.min(SMALL_ANSWER, facade.config.limits.body);
}

function inLegacyShape({ translator, exchange, migration }: RoutedRequest, answer: HttpAnswer): HttpAnswer | undefined {
  if (!translator?.needsAnswer) return answer;
  const { method, url, headers } = exchange.inbound;
  try {
    return translator.answer(answer, { method, path: url, headers });
  } catch (error) {
    // Whatever went wrong, a write's lease still has to be ended.
    const field = error instanceof TranslationError ? error.field : '';
    const why = error instanceof TranslationError || error instanceof LimitError ? error.message : String(error);
    migration.meter.translationFailure('response', field);
    exchange.trouble = `modern's answer cannot be translated: ${why}`;
    return undefined;
  }
}

function send(side: Side, routed: RoutedRequest, lease: Leased | undefined): Promise<Forwarded> {
  const { exchange, migration, match, facade } = routed;
  const outgoing = outgoingTo(side, routed, lease?.deadline);
  const handling: Handling = { tap: routed.tap, seeThrough: lease !== undefined };
  if (lease) handling.hold = () => true;
  else if (side === 'modern') handling.hold = (head) => shouldHold(routed, head);
  const relocate = side === 'modern' ? routed.translator?.relocate : undefined;
  if (relocate) handling.amend = (headers) => relocate(headers, exchange.inbound.headers);

  if (facade.capturing && side === 'legacy' && match.kind !== 'read') {
    const told = lease ? (lease.ledgers ?? [migration.ownership]) : [];
    const others = facade.capturing.filter((ledger) => !told.includes(ledger));
    if (others.length > 0) return forwardUnkeyed(others, exchange, migration.sides.legacy, outgoing, handling);
  }
  outgoing.body ??= exchange.outgoingBody();
  return forward(exchange, migration.sides[side], outgoing, handling);
}

/** Sends the request to one side, which must be `reachable`. Under a lease its answer is held, whatever it is. */
export async function attemptOn(side: Side, routed: RoutedRequest, lease?: Leased): Promise<Attempt> {
  const { exchange, migration, facade } = routed;
  exchange.marks = facade.config.sideHeader ? ['x-strangler-side', side] : undefined;
  if (routed.stale) exchange.marks = [...(exchange.marks ?? []), 'x-strangler-stale', '1'];

  const attempt = (await send(side, routed, lease)) as Attempt;
  attempt.side = side;
  attempt.untranslatable = false;
  if (attempt.kind === 'failed') {
    attempt.failed = attempt.error.fault !== 'aborted';
    if (!attempt.failed) return attempt;
    exchange.trouble = `${side} failed: ${attempt.error.message}`;
  } else {
    const answer = attempt.kind === 'held' && side === 'modern' ? inLegacyShape(routed, attempt.answer) : null;
    if (answer) Object.assign(attempt, { answer });
    attempt.untranslatable = answer === undefined;
    attempt.failed = attempt.untranslatable || attempt.status >= 500;
    if (side === 'modern' && attempt.status >= 500) exchange.trouble = `modern answered ${attempt.status}`;
  }
  const toLogin =
    attempt.kind !== 'failed' &&
    redirectsToLogin(attempt.kind === 'held' ? attempt.answer : attempt, exchange.inbound.url);
  migration.meter.attempt(side, attempt.status, attempt.milliseconds, attempt.failed, routed, toLogin);
  return attempt;
}

export function fallBack(routed: RoutedRequest): Side {
  routed.migration.meter.fallback();
  return routed.choose('legacy', 'fallback');
}

/** Gives the client what the last attempt came to. */
export function conclude({ exchange, tap }: RoutedRequest, attempt: Attempt): void {
  if (attempt.kind === 'failed' && attempt.failed) throw problemOf(attempt.error);
  if (attempt.kind !== 'held') return;
  const { answer, side } = attempt;
  if (attempt.untranslatable && answer.status < 500) {
    throw new Problem(502, `The upstream answered ${answer.status}, but its answer cannot be translated.`);
  }
  exchange.release(answer);
  tap?.head(side, answer);
  tap?.data(answer.body);
  tap?.end();
}

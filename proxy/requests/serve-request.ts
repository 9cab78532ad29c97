import { LimitError } from '../../acl/index.js';
import { isPlain, type Match, type Route, type Router } from '../routing/index.js';
import { FORM_METHODS, postsForm } from '../routing/override.js';
import { StoreUnavailable } from '../store/types.js';
import { KeyUnavailable } from '../sync/types.js';
import { isSafe } from '../upstream/call.js';
import { forwardUnkeyed } from './capture-barrier.js';
import { type Arrival, ClientLeft, Exchange } from './exchange.js';
import { forward } from './forward.js';
import { type Inbound, readInbound } from './inbound.js';
import { logExchange } from './log-exchange.js';
import { serveMigration } from './migration/index.js';
import { Problem, problemOf, retryLater } from './problem.js';
import type { Facade } from './types.js';

const RELAY_ALL = {};

/** A request's story: match, admit, forward, answer, record. Never rejects. */
export async function serveRequest(facade: Facade, arrival: Arrival, served: () => void): Promise<void> {
  const exchange = new Exchange(arrival, readInbound(arrival.request, arrival.peer, facade.trust, facade.loopName));
  const { method, url, headers, problem } = exchange.inbound;
  try {
    if (problem) throw problem;
    const { router, callers, guards, config } = facade;
    const body = router.needsBody(method, url, headers) ? await exchange.peekBody(config.limits.body) : undefined;
    const match = router.match(method, url, headers, body);
    if (callers) exchange.onAnswer = (answer) => callers.notice(exchange.inbound, match !== undefined, answer);
    if (!guards || (await admit(facade, exchange, match, body))) {
      await (match ? serveMigration(facade, exchange, match) : passThrough(facade, exchange));
    }
  } catch (error) {
    refuse(facade, exchange, error);
  }
  logExchange(facade, exchange);
  served();
}

async function admit(
  { guards, observer, router }: Facade,
  exchange: Exchange,
  match: Match | undefined,
  body: Buffer | undefined,
): Promise<boolean> {
  const { inbound, streams } = exchange;
  const request = body ? { body, unread: streams ? hiddenRoutes(router, inbound) : [], ...inbound } : inbound;
  const answer = await guards?.admit(request, match);
  if (!answer) {
    const decorate = guards?.decorate;
    if (decorate) exchange.addDecoration((headers) => decorate(exchange.inbound.headers, headers));
    return true;
  }
  exchange.reason = 'guard';
  if (answer.status >= 400) observer.refused(answer.status);
  exchange.answer(answer);
  return false;
}

/** The routes that a `_method` in the rest of a long form could lead to, and that excuse nothing. */
function hiddenRoutes(router: Router, { method, url, headers }: Inbound): Route[] {
  const routes = postsForm(method, headers)
    ? FORM_METHODS.map((meant) => router.match(meant, url, headers)?.route)
    : [];
  return [...new Set(routes)].filter((route): route is Route => route?.listed === true && !route.config.public);
}

async function passThrough({ legacy, observer, capturing }: Facade, exchange: Exchange): Promise<void> {
  const { method, url, headers } = exchange.inbound;
  const { upgrade } = exchange.arrival;
  const outgoing = { method, path: url, headers, body: exchange.outgoingBody(), repeatable: isSafe(method), upgrade };
  // A method override can make a write of a GET.
  const result = await (capturing && !(isSafe(method) && isPlain(method, url, headers))
    ? forwardUnkeyed(capturing, exchange, legacy, outgoing, RELAY_ALL)
    : forward(exchange, legacy, outgoing, RELAY_ALL));
  if (result.kind === 'failed' && result.error.fault === 'aborted') return;
  observer.passThrough(method, url, result.status, result.milliseconds);
  if (result.kind !== 'failed') return;
  exchange.trouble = `legacy failed: ${result.error.message}`;
  throw problemOf(result.error);
}

function problemFor(error: unknown): Problem | undefined {
  if (error instanceof Problem) return error;
  if (error instanceof KeyUnavailable) return retryLater(error.message, error.retryAfterSeconds);
  if (error instanceof StoreUnavailable) return retryLater("The proxy's store cannot be reached.");
  if (error instanceof LimitError) return new Problem(error.limit === 'body' ? 413 : 400, `Refused: ${error.message}.`);
  return undefined;
}

function refuse({ log, observer }: Facade, exchange: Exchange, error: unknown): void {
  if (error instanceof ClientLeft) return;
  const known = problemFor(error);
  if (!known) log.error({ err: error, requestId: exchange.inbound.id }, 'unexpected error while serving a request');
  const problem = known ?? new Problem(500, 'The proxy met an unexpected error.');
  if (error instanceof StoreUnavailable) exchange.trouble = error.message;
  observer.refused(problem.status);
  try {
    exchange.refuse(problem);
  } catch {
    exchange.arrival.peer.socket.destroy();
  }
}

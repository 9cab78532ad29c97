import type { HttpAnswer, RawHeaders } from '../../acl/index.js';
import type { Match, Route } from '../routing/index.js';

export interface ClientRequest {
  method: string;
  /** The request target as on the wire. */
  url: string;
  headers: RawHeaders;
  /** Its connection carries a sign-in (NTLM, Negotiate). */
  tied?: boolean;
}

export interface GuardedRequest extends ClientRequest {
  /** The client's IP address, after trusted proxies are taken into account. */
  address: string;
  /** Where the router needed it: all of it, or the start of a longer one. */
  body?: Buffer;
  /** Further routes that the part of the body which has not been read may lead to. */
  unread?: readonly Route[];
}

export interface Guards {
  /** What holds counts and keys, by its settings, so that the guards made by a reload can go on with it. */
  readonly kept: ReadonlyMap<string, unknown>;
  /**
   * Call for every request and upgrade, matched or not, before its body is read. Gives the whole answer (a refusal or
   * a CORS preflight; already decorated, with its Content-Length), or undefined to go on. Never rejects.
   */
  admit(request: GuardedRequest, match: Match | undefined): Promise<HttpAnswer | undefined>;
  /** The headers to send with any other answer, the proxy's own errors included. Undefined while CORS is off. */
  readonly decorate: ((requestHeaders: RawHeaders, answerHeaders: RawHeaders) => RawHeaders) | undefined;
}

/** Whether a request may reach modern. */
export type Clearance =
  /** `caller` is the headers to add for modern, once `forgeryFilter` has removed any that the client made up. */
  | { state: 'granted'; caller: RawHeaders }
  /** `answer` is legacy's to `ask` or to `permit`. */
  | { state: 'refused'; reason: 'no caller' | 'not permitted'; answer: HttpAnswer }
  /** Nothing but the request itself can show what legacy would say to it. */
  | { state: 'undecidable'; reason: 'no permit' | 'cookie only' | 'connection sign-in' }
  /** Legacy could not be asked. */
  | { state: 'failed'; reason: string };

/** One migration's `identity` and `permit`. */
export interface Access {
  /** Whether such a request stays on legacy whoever sends it. */
  lacksPermit(match: Match, key: string | undefined): boolean;
  /** Never rejects. */
  check(request: ClientRequest, match: Match, key: string | undefined): Promise<Clearance>;
}

/** What the sides say to one read that carries no credentials. */
export interface AnonymousRead {
  /** The route's label. */
  route: string;
  /** Without its query. */
  path: string;
  /** Undefined where the side gave no answer. */
  legacy: HttpAnswer | undefined;
  /** `kept out`: a guard, `identity` or `permit` stops such a request before modern. */
  modern: HttpAnswer | 'kept out' | undefined;
}

/**
 * Asks both sides, once for each GET route that modern may serve, as a client with no credentials would. It repeats the
 * route's latest read that succeeded, or else fills `key` into its path; a route with neither is left out. It writes
 * nothing, moves no key, counts in no figures and never rejects.
 */
export type ReadAnonymously = (key?: string) => Promise<AnonymousRead[]>;

import type { HttpAnswer, RawHeaders } from '../../acl/index.js';
import type { Match } from '../routing/index.js';

export interface GuardedRequest {
  method: string;
  /** The request target as on the wire. */
  url: string;
  headers: RawHeaders;
  /** The client's IP address, after trusted proxies are taken into account. */
  address: string;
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

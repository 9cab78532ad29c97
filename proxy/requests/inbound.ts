import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { RawHeaders } from '../../acl/index.js';
import { namedIn, withoutHeaders } from '../upstream/headers.js';
import { isConnectionScheme } from '../upstream/tie.js';
import { roleOf } from './header-roles.js';
import { hasLooped, loopMark } from './loop.js';
import { clientAddress, type Peer, type Trust } from './peer.js';
import { Problem } from './problem.js';

/** A client's request as the sides will see it. */
export interface Inbound {
  id: string;
  method: string;
  /** Path and query, byte for byte; `*` for a server-wide OPTIONS. */
  url: string;
  /** End-to-end headers in their order and spelling, then the forwarding headers and the request ID. */
  headers: RawHeaders;
  /** Bytes of body; undefined where it is chunked. */
  length: number | undefined;
  /** The client's address, protocol and host, as far as trusted proxies vouch for them. */
  address: string;
  protocol: string;
  host: string | undefined;
  /** Its connection carries a sign-in (NTLM, Negotiate), which no other connection to a side would have. */
  tied: boolean;
  /** Why the request cannot be forwarded. */
  problem: Problem | undefined;
}

const ABSOLUTE_FORM = /^https?:\/\/(?:[^/?#@]*@)?([^/?#]*)\/?(.*)$/i;
const USABLE_ID = /^[\x21-\x7e]{1,200}$/;

const ambiguous = (why: string): Problem =>
  new Problem(400, `The request is ambiguous: ${why}.`, ['Connection', 'close']);
const first = (list: string): string => (list.split(',', 1)[0] as string).trim();

function portOf(host: string | undefined, protocol: string): string {
  const colon = host?.lastIndexOf(':') ?? -1;
  if (host && colon > host.lastIndexOf(']') && colon < host.length - 1) return host.slice(colon + 1);
  return protocol === 'https' ? '443' : '80';
}

/** RFC 9112 3.2.2: the host in an absolute target wins. Routing by the path keeps it from going round the ledger. */
function acceptOddTarget(inbound: Inbound): void {
  const [, host, rest] = ABSOLUTE_FORM.exec(inbound.url) ?? [];
  if (host) {
    inbound.url = `/${rest}`;
    inbound.host = host;
    inbound.headers = ['Host', host, ...withoutHeaders(inbound.headers, (name) => name === 'host')];
  } else if (inbound.url !== '*' || inbound.method !== 'OPTIONS') {
    inbound.problem = new Problem(400, 'The request target must be a path or an http(s) URL.');
  }
}

function markPass(inbound: Inbound, passes: string, loopName: string): void {
  const mark = loopMark(loopName, `${inbound.method} ${inbound.host} ${inbound.url} ${inbound.length}`);
  inbound.headers.push('CDN-Loop', passes + mark);
  if (!hasLooped(passes, loopName, mark)) return;
  inbound.problem = new Problem(508, "The request came back to the proxy: a side's address leads to the proxy itself.");
}

export function readInbound(request: IncomingMessage, peer: Peer, trust: Trust, loopName = 'strangler'): Inbound {
  const raw = request.rawHeaders;
  const trusted = peer.isTrusted(trust);
  const headers: RawHeaders = [];
  const inbound: Inbound = {
    id: '',
    method: request.method as string,
    url: request.url as string,
    headers,
    length: 0,
    address: peer.address,
    protocol: peer.protocol,
    host: undefined,
    tied: false,
    problem: undefined,
  };
  let named: string[] | undefined;
  let chain = '';
  let passes = '';
  let relayed = false;
  let protocol: string | undefined;
  let host: string | undefined;
  let port: string | undefined;

  for (let at = 0; at < raw.length; at += 2) {
    const name = raw[at] as string;
    const value = raw[at + 1] as string;
    const role = roleOf(name);
    switch (role) {
      case 'stops':
      case 'expect':
        continue;
      case 'connection':
        named = named ? [...named, ...(namedIn(value) ?? [])] : namedIn(value);
        continue;
      case 'transfer-encoding':
        // RFC 9112 6.1: servers disagree on where such a body ends.
        if (inbound.length === undefined || value.toLowerCase() !== 'chunked' || request.httpVersionMinor === 0) {
          inbound.problem = ambiguous('Transfer-Encoding may only be "chunked", once, in HTTP/1.1');
        }
        inbound.length = undefined;
        continue;
      case 'content-length':
        inbound.length = Number(value);
        break;
      case 'host':
        if (inbound.host !== undefined) inbound.problem = ambiguous('it has more than one Host header');
        inbound.host = value;
        break;
      case 'authorization':
        if (isConnectionScheme(value)) peer.beginSignIn();
        break;
      case 'cdn-loop':
        if (value) passes += `${value}, `;
        continue;
      case 'x-request-id':
        if (USABLE_ID.test(value)) inbound.id ||= value;
        continue;
      case 'x-forwarded-for':
        relayed = true;
        if (trusted && value) chain += `${value}, `;
        continue;
      case 'x-forwarded-proto':
      case 'x-forwarded-host':
      case 'x-forwarded-port':
        if (!trusted) continue;
        if (role === 'x-forwarded-proto') protocol ??= value;
        else if (role === 'x-forwarded-host') host ??= value;
        else port ??= value;
        continue;
      case 'forwarding':
        if (!trusted) continue;
    }
    headers.push(name, value);
  }

  if (named) inbound.headers = withoutHeaders(headers, (name) => named.includes(name));
  if (inbound.url[0] !== '/') acceptOddTarget(inbound);
  if (chain) inbound.address = clientAddress(chain + peer.address, trust);
  if (protocol) inbound.protocol = first(protocol).toLowerCase();
  const publicHost = host ?? inbound.host;
  if (host) inbound.host = first(host);
  // What the proxy has forwarded has an ID and X-Forwarded-For, so a request that comes first-hand needs no mark.
  if (passes || (relayed && inbound.id)) markPass(inbound, passes, loopName);
  inbound.id ||= randomUUID();
  inbound.tied = peer.tie !== undefined;
  inbound.headers.push('X-Forwarded-For', chain + peer.address, 'X-Forwarded-Proto', protocol ?? peer.protocol);
  if (publicHost !== undefined) inbound.headers.push('X-Forwarded-Host', publicHost);
  inbound.headers.push('X-Forwarded-Port', port ?? portOf(inbound.host, inbound.protocol), 'X-Request-Id', inbound.id);
  return inbound;
}

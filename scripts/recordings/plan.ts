import { type HttpRequest, type RawHeaders, withoutHeaders } from '../../acl/index.js';
import type { Router } from '../../proxy/routing/index.js';
import { type Pair, PINNED } from '../../proxy/shadow/comparer.js';
import { type RouteName, routeNameOf } from '../../proxy/shadow/report/route-names.js';
import type { ClientRequest } from '../../proxy/shadow/types.js';
import { headerPairs } from '../../proxy/upstream/headers.js';
import { signsInConnection } from '../../proxy/upstream/tie.js';
import type { Recorded } from './entry.js';
import type { Flow, FollowedRequest } from './flow/flow.js';

export interface PlanOptions {
  /** They replace recorded headers of the same names. */
  headers: RawHeaders;
  /** Only requests recorded for these hosts; all where there are none. */
  hosts: string[];
  keepHost: boolean;
  allowWrites: boolean;
}

/** A request that is not compared. */
export interface Skipped extends Partial<RouteName> {
  reason: string;
  /** It goes to legacy alone, since later steps of its flow need what it gives out. */
  signIn?: { migration: string | undefined; request: HttpRequest; learn: FollowedRequest['learn'] };
}

export const lowerNamesOf = (headers: RawHeaders): string[] => headerPairs(headers).map(([name]) => name.toLowerCase());

/** Decides what to do with each recorded request, as the live path would. In a flow, ask once the step before is over. */
export class Planner {
  private readonly replaced: Set<string>;
  private readonly hosts: string[];

  constructor(
    private readonly router: Router,
    private readonly flow: Flow,
    private readonly options: PlanOptions,
  ) {
    this.replaced = new Set(lowerNamesOf(options.headers));
    this.hosts = options.hosts.map((host) => host.toLowerCase());
  }

  /** A filter with no port fits every port. */
  private otherHost(host: string | undefined): string | undefined {
    if (this.hosts.length === 0) return undefined;
    if (host === undefined) return '--host is given, and the recording does not say which host it was for';
    const fits = this.hosts.includes(host) || this.hosts.includes(host.replace(/:\d+$/, ''));
    return fits ? undefined : 'recorded for another host';
  }

  private withHeaders({ method, path, headers, body }: HttpRequest, host: string | undefined): HttpRequest {
    const recordedHost = this.options.keepHost && host && !this.replaced.has('host') ? ['Host', host] : [];
    return {
      method,
      path,
      body,
      headers: [...recordedHost, ...withoutHeaders(headers, this.replaced), ...this.options.headers],
    };
  }

  /** Routes and keys go by the host that the client asked for, whichever one the sides are sent. */
  private routed(given: HttpRequest, host: string | undefined): ClientRequest | undefined {
    const request = this.withHeaders(given, host);
    const { method, path, body } = request;
    const addsHost = host && !lowerNamesOf(request.headers).includes('host');
    const headers = addsHost ? ['Host', host, ...request.headers] : request.headers;
    const match = this.router.match(method, path, headers, body);
    const found = match && this.router.keyOf(match, headers, body);
    return match && { match, key: found?.state === 'found' ? found.key : undefined, request };
  }

  plan(recorded: Recorded): Pair | Skipped {
    const { host, answer, method, path, body } = recorded;
    const elsewhere = this.otherHost(host);
    if (elsewhere) return { reason: elsewhere };
    const request = { method, path, body, headers: withoutHeaders(recorded.headers, this.replaced) };
    const followed = this.flow.active ? this.flow.follow(request, answer) : undefined;
    const legacy = this.routed(followed?.requests.legacy ?? request, host);
    const route = legacy && routeNameOf(legacy.match);
    const skip = (reason: string): Skipped => ({ ...route, reason });
    const isWrite = legacy !== undefined && legacy.match.kind !== 'read';
    if (isWrite && !this.options.allowWrites) return skip('a write, and --allow-writes is not given');
    if (!legacy || legacy.match.pinned) {
      if (!followed || !this.flow.signsIn(request, answer)) return skip(legacy ? PINNED : 'no route matches it');
      const sent = this.withHeaders(followed.requests.legacy, host);
      const signIn = { migration: legacy?.match.route.migration, request: sent, learn: followed.learn };
      return { ...skip('only legacy serves it, and was sent it to sign the flow in'), signIn };
    }
    if (signsInConnection(legacy.request.headers))
      return skip('it signs in by NTLM or Negotiate, which cannot be replayed');
    if (recorded.bodyUnknown) return skip('an access log does not hold its body');
    if (recorded.queryUnknown && isWrite) return skip('the log does not hold its query');
    if (!followed) return legacy;
    if (followed.modernLacksValue) return skip('it needs a value that modern did not give out in an earlier step');
    const modern = this.routed(followed.requests.modern, host);
    if (modern?.match.route !== legacy.match.route) return skip("with modern's own values it does not match its route");
    return {
      ...legacy,
      flow: { modern, secrets: followed.secrets, learn: (...answers) => followed.learn(isWrite, ...answers) },
    };
  }
}

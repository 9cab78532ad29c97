import type { HttpAnswer } from '../../acl/index.js';
import type { Config, RouteConfig } from '../../config/index.js';
import type { RateLimitConfig } from '../../config/sections/guards.js';
import { createCors } from './cors.js';
import { createJwtGuard } from './jwt.js';
import type { Warner } from './key-set.js';
import { createRateLimit, type RateLimit } from './rate-limit.js';
import type { GuardedRequest, Guards } from './types.js';

/**
 * Undefined when no guard is on, so that the request path pays nothing. Routes must come from the same `config`.
 * A guard whose settings are those of `previous` keeps its counts or its key set.
 */
export function createGuards(config: Config, log?: Warner, previous?: Guards): Guards | undefined {
  const kept = new Map<string, unknown>();
  function keep<Part>(settings: unknown[], make: () => Part): Part {
    const name = JSON.stringify(settings);
    kept.set(name, previous?.kept.get(name) ?? make());
    return kept.get(name) as Part;
  }

  const limits = new Map<RateLimitConfig, RateLimit>();
  const allRoutes = Object.values(config.migrations).flatMap(({ routes }) => routes);
  for (const { rateLimit, match } of [{ rateLimit: config.rateLimit, match: undefined }, ...allRoutes]) {
    if (!rateLimit) continue;
    const limit = keep([rateLimit, match], () => createRateLimit(rateLimit));
    limits.set(rateLimit, limit);
  }
  const { jwt: jwtConfig } = config;
  const jwt = jwtConfig && keep([jwtConfig], () => createJwtGuard(jwtConfig, log));
  const cors = config.cors && createCors(config.cors);
  if (!cors && !jwt && limits.size === 0) return undefined;

  function count(request: GuardedRequest, which: RateLimitConfig[], subject?: string): HttpAnswer | undefined {
    for (const limit of which) {
      const refused = limits.get(limit)?.(request, subject);
      if (refused) return refused;
    }
    return undefined;
  }

  /** Limits that need no token come first, so that a flood costs no signature checks. */
  async function judge(request: GuardedRequest, routes: RouteConfig[]): Promise<HttpAnswer | undefined> {
    const applicable = [config, ...routes].flatMap(({ rateLimit }) => rateLimit ?? []);
    const bySubject = applicable.filter(({ by }) => by === 'subject');
    const byRequest = applicable.filter(({ by }) => by !== 'subject');
    const tooMany = count(request, byRequest);
    if (tooMany || !jwt) return tooMany;
    const { refused, subject } = await jwt(request, routes);
    return count(request, bySubject, subject) ?? refused;
  }

  return {
    kept,
    decorate: cors?.decorate,
    async admit(request, match) {
      // A browser sends no credentials with a preflight.
      const preflight = cors?.preflight(request);
      if (preflight) return preflight;
      const possible = match ? [match.route, ...(match.rivals ?? [])] : [];
      const unread = request.unread?.filter((route) => !possible.includes(route)) ?? [];
      const routes = [...possible, ...unread].map((route) => route.config);
      const refused = await judge(request, routes);
      return refused && cors ? { ...refused, headers: cors.decorate(request.headers, refused.headers) } : refused;
    },
  };
}

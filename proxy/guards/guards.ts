import type { HttpAnswer } from '../../acl/index.js';
import type { Config, RouteConfig } from '../../config/index.js';
import type { RateLimitConfig } from '../../config/sections/guards.js';
import { createCors } from './cors.js';
import { createJwtGuard } from './jwt.js';
import type { Warner } from './key-set.js';
import { createRateLimit, type RateLimit } from './rate-limit.js';
import type { GuardedRequest, Guards } from './types.js';

/** Undefined when no guard is on, so that the request path pays nothing. Routes must come from the same `config`. */
export function createGuards(config: Config, log?: Warner): Guards | undefined {
  const allRoutes = Object.values(config.migrations).flatMap(({ routes }) => routes);
  const limits = new Map<RateLimitConfig, RateLimit>();
  for (const { rateLimit } of [config, ...allRoutes]) if (rateLimit) limits.set(rateLimit, createRateLimit(rateLimit));
  const cors = config.cors && createCors(config.cors);
  const jwt = config.jwt && createJwtGuard(config.jwt, log);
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
    decorate: cors?.decorate,
    async admit(request, match) {
      // A browser sends no credentials with a preflight.
      const preflight = cors?.preflight(request);
      if (preflight) return preflight;
      const routes = match ? [match.route, ...(match.rivals ?? [])].map((route) => route.config) : [];
      const refused = await judge(request, routes);
      return refused && cors ? { ...refused, headers: cors.decorate(request.headers, refused.headers) } : refused;
    },
  };
}

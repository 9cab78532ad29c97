import type { Side } from '../../../config/values.js';
import type { Attempt, Visit } from './visit.js';

export async function serveRead(visit: Visit): Promise<void> {
  const { exchange, migration, match, key, facade } = visit;
  const { method, url, headers } = exchange.inbound;
  // Whichever side is tried first, the body may be needed again.
  if (visit.streams && !match.pinned) await visit.holdBody();
  const side = await chooseSide(visit);
  const context = facade.config.unleash && exchange.arrival.request.headers;
  if (!visit.streams && !exchange.arrival.upgrade && migration.toggles.shadowed(key ?? url, context)) {
    visit.tap = migration.shadow.offer({
      match,
      key,
      request: { method, path: url, headers, body: await visit.holdBody() },
    });
  }
  try {
    const attempt = await visit.attempt(side);
    const fallsBack = attempt.failed && (await mayFallBack(visit, attempt));
    visit.conclude(fallsBack ? await visit.attempt(visit.fallBack()) : attempt);
  } finally {
    visit.tap?.cancel();
  }
}

async function chooseSide(visit: Visit): Promise<Side> {
  const { key, found } = visit;
  const { ownership, toggles } = visit.migration;
  if (ownership && key !== undefined) {
    const wish = visit.wishFor(key);
    const owner = await ownership.read(key, wish);
    if (owner === wish.wanted) return owner;
    if (visit.reachable(owner) === owner) return visit.choose(owner, 'owner');
    return ownership.read(key, { wanted: 'legacy', pinned: true });
  }
  const followsDial = toggles.retired() || (!ownership && found.state !== 'unreadable');
  if (followsDial) return visit.reachable(visit.wanted(key ?? visit.exchange.inbound.url));
  if (ownership) visit.stale = !(await ownership.awaitDelivery());
  return visit.choose('legacy', 'no key');
}

/** Asked after modern has failed, so that a write which began in the meantime is seen. */
async function mayFallBack({ migration, key }: Visit, attempt: Attempt): Promise<boolean> {
  const { ownership, toggles } = migration;
  if (attempt.side === 'legacy' || toggles.retired()) return false;
  if (attempt.kind === 'relayed' || (attempt.kind === 'failed' && attempt.begun)) return false;
  return !ownership || (key !== undefined && (await ownership.isCurrent(key)));
}

import type { Side } from '../../../config/values.js';
import type { Attempt, RoutedRequest } from './routed-request.js';

export async function serveRead(routed: RoutedRequest): Promise<void> {
  const { exchange, migration, match, key, facade } = routed;
  const { method, url, headers } = exchange.inbound;
  // Whichever side is tried first, the body may be needed again.
  if (routed.streams && !match.pinned) await routed.holdBody();
  const side = await chooseSide(routed);
  const context = facade.config.unleash && exchange.arrival.request.headers;
  if (!routed.streams && !exchange.arrival.upgrade && migration.toggles.shadowed(key ?? url, context)) {
    routed.tap = migration.shadow.offer({
      match,
      key,
      request: { method, path: url, headers, body: await routed.holdBody() },
    });
  }
  try {
    const attempt = await routed.attempt(side);
    const fallsBack = attempt.failed && (await mayFallBack(routed, attempt));
    routed.conclude(fallsBack ? await routed.attempt(routed.fallBack()) : attempt);
  } finally {
    routed.tap?.cancel();
  }
}

async function chooseSide(routed: RoutedRequest): Promise<Side> {
  const { key, found } = routed;
  const { ownership, toggles } = routed.migration;
  if (ownership && key !== undefined) {
    const intent = routed.intentFor(key);
    const owner = await ownership.read(key, intent);
    if (owner === intent.wanted) return owner;
    if (routed.reachable(owner) === owner) return routed.choose(owner, 'owner');
    return ownership.read(key, { wanted: 'legacy', pinned: true });
  }
  const followsDial = toggles.retired() || (!ownership && found.state !== 'unreadable');
  if (followsDial) return routed.reachable(routed.wanted(key ?? routed.exchange.inbound.url));
  if (ownership) routed.stale = !(await ownership.awaitDelivery());
  return routed.choose('legacy', 'no key');
}

/** Asked after modern has failed, so that a write which began in the meantime is seen. */
async function mayFallBack({ migration, key }: RoutedRequest, attempt: Attempt): Promise<boolean> {
  const { ownership, toggles } = migration;
  if (attempt.side === 'legacy' || toggles.retired()) return false;
  if (attempt.kind === 'relayed' || (attempt.kind === 'failed' && attempt.begun)) return false;
  return !ownership || (key !== undefined && (await ownership.isCurrent(key)));
}

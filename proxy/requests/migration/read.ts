import type { Side } from '../../../config/values.js';
import type { Ownership } from '../../sync/types.js';
import { type Attempt, attemptOn, conclude, fallBack } from './attempt.js';
import { offerShadow } from './compared.js';
import type { RoutedRequest } from './routed-request.js';

const ON_LEGACY = { wanted: 'legacy', pinned: true } as const;

export async function serveRead(routed: RoutedRequest): Promise<void> {
  const { exchange, migration, match, key } = routed;
  const { inbound } = exchange;
  // Whichever side is tried first, the body may be needed again.
  if (exchange.streams && !match.pinned) await routed.holdBody();
  const { ownership } = migration;
  const side = await (ownership && key !== undefined ? sideOfKey(routed, ownership, key) : sideWithoutLedger(routed));
  if (migration.toggles.shadowed(key ?? inbound.url, routed.toggleContext)) routed.tap = offerShadow(routed);
  try {
    let attempt = await attemptOn(side, routed);
    if (attempt.failed && (await mayFallBack(routed, attempt))) attempt = await attemptOn(fallBack(routed), routed);
    conclude(routed, attempt);
    if (attempt.status === 200 && inbound.method === 'GET') migration.latestReads?.set(match.route, inbound);
  } finally {
    routed.tap?.cancel();
  }
}

async function sideOfKey(routed: RoutedRequest, ownership: Ownership, key: string): Promise<Side> {
  const wanted = routed.wanted(key);
  if (wanted === 'legacy' || (await routed.reachable(wanted)) === wanted) {
    const owner = await ownership.read(key, { wanted, pinned: routed.match.pinned });
    if (owner === wanted) return owner;
    if ((await routed.reachable(owner)) === owner) return routed.choose(owner, 'owner');
  }
  // A stranger must not be able to pull keys back, and legacy can answer for any key whose writes it has.
  const keptOut = routed.clearance !== undefined && routed.clearance.state !== 'granted';
  if (keptOut && (await ownership.owner(key)) === 'modern' && (await ownership.awaitDeliveryOf(key))) return 'legacy';
  return ownership.read(key, ON_LEGACY);
}

/** For a migration with no `sync` block, or a read with no key. */
async function sideWithoutLedger(routed: RoutedRequest): Promise<Side> {
  const { key, found, match, exchange } = routed;
  const { ownership, toggles } = routed.migration;
  const isList = found.state === 'none' && !match.pinned;
  if (toggles.retired() || (!ownership && found.state !== 'unreadable')) {
    const wanted = routed.wanted(key ?? exchange.inbound.url);
    const listed = wanted === 'legacy' && isList && toggles.listWanted(routed.toggleContext);
    return routed.reachable(listed ? routed.dial('modern', 'lists') : wanted);
  }
  routed.choose('legacy', 'no key');
  if (!ownership) return 'legacy';
  if (isList && (await modernTakesList(routed, ownership))) return 'modern';
  routed.stale = !(await ownership.awaitDelivery());
  return 'legacy';
}

async function modernTakesList(routed: RoutedRequest, ownership: Ownership): Promise<boolean> {
  const { toggles } = routed.migration;
  const always = routed.isAlwaysWanted();
  if (!always && toggles.values().lists === 0) return false;
  const wanted = always || toggles.listWanted(routed.toggleContext) ? 'modern' : 'legacy';
  if ((await routed.reachable(routed.dial(wanted, always ? 'always' : 'lists'))) === 'legacy') return false;
  if (await ownership.awaitModern()) return true;
  routed.choose('legacy', 'modern behind');
  return false;
}

/** Asked after modern has failed, so that a write which began in the meantime is seen. */
async function mayFallBack(routed: RoutedRequest, attempt: Attempt): Promise<boolean> {
  const { ownership, toggles } = routed.migration;
  if (attempt.side === 'legacy' || toggles.retired()) return false;
  if (attempt.kind === 'relayed' || (attempt.kind === 'failed' && attempt.begun)) return false;
  if (!ownership) return true;
  if (routed.key !== undefined) return ownership.isCurrent(routed.key);
  routed.stale = !(await ownership.awaitDelivery());
  return true;
}

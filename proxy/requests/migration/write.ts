import type { Side } from '../../../config/values.js';
import { Problem } from '../problem.js';
import { attemptOn, conclude, fallBack } from './attempt.js';
import { writeUnderLease } from './leased-write.js';
import { countUnmapped, missedModern } from './outcome.js';
import type { RoutedRequest } from './routed-request.js';

export function serveWrite(routed: RoutedRequest): Promise<void> {
  const { key, migration, found, exchange } = routed;
  const { ownership } = migration;
  if (ownership) return key === undefined ? writeWithoutKey(routed) : writeUnderLease(routed, ownership, key);
  const keyless = found.state === 'unreadable' && !migration.toggles.retired();
  return writeUnrecorded(
    routed,
    keyless ? routed.choose('legacy', 'no key') : routed.wanted(key ?? exchange.inbound.url),
  );
}

/** A write that no ledger accounts for, as where both sides share a database. */
export async function writeUnrecorded(routed: RoutedRequest, wanted: Side): Promise<void> {
  if (wanted === 'modern' && routed.translator?.needsRequestBody) await routed.holdBody();
  let attempt = await attemptOn(await routed.reachable(wanted), routed);
  if (missedModern(routed, attempt)) attempt = await attemptOn(fallBack(routed), routed);
  else countUnmapped(routed, attempt);
  conclude(routed, attempt);
}

/** In any migration that the request may be about: the calls of a batch can belong to several. */
async function modernOwnsAny({ facade, match }: RoutedRequest): Promise<boolean> {
  const names = new Set([match.route, ...(match.rivals ?? [])].map(({ migration }) => migration));
  const owns = await Promise.all([...names].map((name) => facade.migrations.get(name)?.ownership?.modernOwnsAny()));
  return owns.includes(true);
}

async function writeWithoutKey(routed: RoutedRequest): Promise<void> {
  const { found, match, migration, exchange } = routed;
  // A route with no key that is pinned to legacy is the operator's word that it touches no entity.
  if (found.state === 'none' && (match.pinned || migration.toggles.retired())) {
    return await writeUnrecorded(routed, routed.wanted(exchange.inbound.url));
  }
  if (migration.toggles.retired() || (await modernOwnsAny(routed))) {
    const why = found.state === 'unreadable' ? found.why : 'its route names none';
    throw new Problem(400, `The key of this write cannot be read: ${why}.`);
  }
  await writeUnrecorded(routed, routed.choose('legacy', 'no key'));
}

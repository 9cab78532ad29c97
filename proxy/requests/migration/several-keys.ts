import type { NamedKey } from '../../routing/types.js';
import type { Ownership, WriteLease, WriteOutcome } from '../../sync/types.js';
import { type Attempt, attemptOn, conclude } from './attempt.js';
import { outcomeOf } from './outcome.js';
import type { RoutedRequest } from './routed-request.js';

/** Keys that are brought back at once for reading, each of which may cost a copy. */
const AT_ONCE = 16;

/** Serves a request about many entities: legacy gets it, once it owns them all. */
export async function serveSeveral(routed: RoutedRequest, named: NamedKey[]): Promise<void> {
  const { migrations } = routed.facade;
  const ledgers = new Set<Ownership>();
  const leases: WriteLease[] = [];
  const ends = named.flatMap(({ migration, key, kind }) =>
    kind === 'read' ? [] : (migrations.get(migration)?.shadow.writing(key) ?? []),
  );
  let outcome: WriteOutcome = 'unsent';
  routed.choose('legacy', 'pinned');
  let attempt: Attempt;
  try {
    // A slow client must not use up the leases.
    if (ends.length > 0 && routed.migration.ownership) await routed.holdBody();
    for (const { ownership, keys } of groupsOf(routed, named, 'read')) await bringBack(ownership, keys);
    for (const kind of ['write', 'delete'] as const) {
      for (const { ownership, keys } of groupsOf(routed, named, kind)) {
        const intent = { deletes: kind === 'delete', route: routed.match.route.label };
        leases.push(await ownership.beginWriteToEach(keys, intent));
        ledgers.add(ownership);
      }
    }
    const deadline = Math.min(...leases.map((lease) => lease.deadline));
    outcome = 'doubt';
    attempt = await attemptOn('legacy', routed, leases.length > 0 ? { deadline, ledgers: [...ledgers] } : undefined);
    outcome = outcomeOf(attempt);
  } finally {
    await Promise.all(leases.map((lease) => lease.end(outcome)));
    for (const end of ends) end();
  }
  conclude(routed, attempt);
}

/** The keys of one kind, for each migration that has a ledger. */
function groupsOf(
  { facade }: RoutedRequest,
  named: NamedKey[],
  kind: NamedKey['kind'],
): { ownership: Ownership; keys: string[] }[] {
  return [...facade.migrations.values()].flatMap(({ name, ownership }) => {
    const keys = named.flatMap((each) => (each.migration === name && each.kind === kind ? each.key : []));
    return ownership && keys.length > 0 ? { ownership, keys } : [];
  });
}

async function bringBack(ownership: Ownership, keys: string[]): Promise<void> {
  for (let at = 0; at < keys.length; at += AT_ONCE) {
    await Promise.all(
      keys.slice(at, at + AT_ONCE).map((key) => ownership.read(key, { wanted: 'legacy', pinned: true })),
    );
  }
}

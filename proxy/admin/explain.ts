import type { Side } from '../../config/values.js';
import type { Match } from '../routing/types.js';
import { isStuck } from '../sync/rules/moves.js';
import type { KeyReport } from '../sync/types.js';
import { findMigration, type Migration } from './endpoint.js';
import type { AdminContext } from './types.js';
import type { Explanation } from './views.js';

export interface Asked {
  method: string;
  url: string;
  /** By lower-case name. */
  headers: Record<string, string>;
  body?: string | undefined;
}

type Decision = Pick<Explanation, 'side' | 'why'> & Partial<Explanation>;

const NOTHING = {
  migration: null,
  route: null,
  kind: null,
  key: null,
  bucket: null,
  percent: null,
  wanted: null,
  owner: null,
  state: null,
  side: null,
  to: null,
};

const sendTo = (side: Side, why: string): Decision => ({ wanted: side, side, why });

function whyPinned({ route }: Match): string {
  if (!route.listed) return 'No route lists this request, but it lies under a keyed path, so only legacy may serve it.';
  if (route.config.side) return 'The route is "side: legacy", so only legacy may serve it.';
  return 'The request overrides its method, so only legacy may serve it.';
}

/** `subject` is what is hashed, and `called` its name in the sentence. */
function byDial({ toggles }: Migration, subject: string, called: string, { headers }: Asked): Decision {
  const [bucket, wanted, { percent }] = [toggles.bucket(subject), toggles.wanted(subject, headers), toggles.values()];
  if (toggles.retired()) return { bucket, ...sendTo(wanted, 'The migration is retired, so modern is wanted.') };
  const dialled = bucket <= percent;
  const why =
    dialled === (wanted === 'modern')
      ? `${called} bucket, ${bucket}, is ${dialled ? 'within' : 'above'} the dial's ${percent}%, so ${wanted} is wanted.`
      : `The strategies on the Unleash server want ${wanted}, whatever the bucket.`;
  return { bucket, ...sendTo(wanted, why) };
}

function byOwner(wish: Decision, { owner, state, why: standing }: KeyReport, pinned: boolean): Decision {
  const decide = (side: Side | null, why: string): Decision => ({
    ...wish,
    owner,
    state,
    side,
    why: `${wish.why} ${why}`,
  });
  if (owner === wish.wanted) return decide(owner, `It owns the key. ${standing}`);
  if (state === 'deleted' && !pinned) return decide(owner, standing);
  if (!isStuck(state))
    return decide(wish.side, `The key is on ${owner}, and the request would move it after a fresh copy.`);
  if (pinned) return decide(null, `The key cannot leave ${owner}, so the answer would be 503. ${standing}`);
  return decide(owner, `The key cannot leave ${owner}, which goes on serving it. ${standing}`);
}

function withoutKey(migration: Migration, match: Match, asked: Asked): Decision {
  const { config, toggles } = migration;
  if (match.pinned) return sendTo('legacy', whyPinned(match));
  if (!config.sync || toggles.retired()) return byDial(migration, match.path + match.query, "The URL's", asked);
  if (match.kind !== 'create')
    return sendTo('legacy', 'A request with no key goes to legacy until the migration is retired.');
  const { creates } = config.sync;
  if (creates !== 'dial') return sendTo(creates, `sync.creates is "${creates}", so ${creates} gives out new keys.`);
  const { percent } = toggles.values();
  return sendTo(percent > 50 ? 'modern' : 'legacy', `sync.creates is "dial", so ${percent}% of creates go to modern.`);
}

async function withBadKey({ sync }: Migration, match: Match, why: string): Promise<Decision> {
  const cause = `The key cannot be read: ${why.replace(/\.$/, '')}.`;
  if (match.kind !== 'read' && (await sync?.status())?.keys.modern) {
    return { side: null, why: `${cause} Modern owns keys, so such a write would get 400.` };
  }
  return sendTo('legacy', `${cause} Such a request goes to legacy.`);
}

async function decide(context: AdminContext, migration: Migration, match: Match, asked: Asked): Promise<Decision> {
  const body = Buffer.from(asked.body ?? '');
  const found = context.router().keyOf(match, Object.entries(asked.headers).flat(), body);
  if (found.state === 'none') return withoutKey(migration, match, asked);
  if (found.state === 'unreadable') return withBadKey(migration, match, found.why);
  if (found.state === 'refused') return { side: null, why: `The answer would be ${found.status}: ${found.why}` };
  const { key } = found;
  const wish = {
    key,
    ...byDial(migration, key, "The key's", asked),
    ...(match.pinned && sendTo('legacy', whyPinned(match))),
  };
  return migration.sync ? byOwner(wish, await migration.sync.inspect(key), match.pinned) : wish;
}

/** What the request path would decide just now. Nothing is sent, and no key moves. */
export async function explain(context: AdminContext, asked: Asked): Promise<Explanation> {
  const router = context.router();
  // A client escapes what cannot stand in a request line.
  const url = asked.url
    .toWellFormed()
    .replace(/#.*/s, '')
    .replace(/[^!-~]+/g, encodeURIComponent);
  const match = router.match(asked.method, url, Object.entries(asked.headers).flat());
  if (!match) return { ...NOTHING, ...sendTo('legacy', 'No route matches, so the request passes through to legacy.') };
  const migration = findMigration(context, match.route.migration);
  const decision = await decide(context, migration, match, asked);
  const target = match.pinned ? undefined : router.toModern(match, decision.key ?? undefined);
  return {
    ...NOTHING,
    migration: migration.name,
    route: match.route.label,
    kind: match.kind,
    percent: migration.toggles.values().percent,
    to: target ? `${target.method} ${target.path}` : null,
    ...decision,
  };
}

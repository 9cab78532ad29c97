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

const RETIRED = 'The migration is retired, so modern is wanted.';

const sendTo = (side: Side, why: string): Decision => ({ wanted: side, side, why });

function whyPinned({ route }: Match): string {
  if (!route.listed) return 'No route lists this request, but it lies under a keyed path, so only legacy may serve it.';
  if (route.config.side) return 'The route is "side: legacy", so only legacy may serve it.';
  return 'The request overrides its method, so only legacy may serve it.';
}

/** `subject` is what is hashed, and `called` its name in the sentence. */
function byDial({ toggles }: Migration, subject: string, called: string, { headers }: Asked): Decision {
  const [bucket, wanted, { percent }] = [toggles.bucket(subject), toggles.wanted(subject, headers), toggles.values()];
  if (toggles.retired()) return { bucket, ...sendTo(wanted, RETIRED) };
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

function create(migration: Migration, asked: Asked): Decision {
  const { config, toggles } = migration;
  const creates = config.sync?.creates ?? 'dial';
  if (creates !== 'dial') return sendTo(creates, `sync.creates is "${creates}", so ${creates} gives out new keys.`);
  const idempotencyKey = asked.headers['idempotency-key'];
  if (idempotencyKey !== undefined) return byDial(migration, idempotencyKey, "The Idempotency-Key's", asked);
  const { percent } = toggles.values();
  return sendTo(percent > 50 ? 'modern' : 'legacy', `Creates follow the dial at random: ${percent}% go to modern.`);
}

async function unreadable({ sync, toggles }: Migration, match: Match, why: string): Promise<Decision> {
  const cause = `The key cannot be read: ${why}.`;
  if (sync && match.kind !== 'read' && (toggles.retired() || (await sync.status()).keys.modern > 0)) {
    return { side: null, why: `${cause} Modern owns keys, so such a write would get 400.` };
  }
  const side = toggles.retired() && !match.pinned ? 'modern' : 'legacy';
  return sendTo(side, `${cause} Such a request goes to ${side}.`);
}

async function withoutKey(migration: Migration, match: Match, asked: Asked): Promise<Decision> {
  if (match.pinned) return sendTo('legacy', whyPinned(match));
  if (migration.toggles.retired()) return sendTo('modern', RETIRED);
  if (match.kind === 'create') return create(migration, asked);
  if (!migration.sync) return byDial(migration, match.path + match.query, "The URL's", asked);
  if (match.kind !== 'read') return unreadable(migration, match, 'its route names none');
  return sendTo('legacy', 'A read with no key goes to legacy until the migration is retired.');
}

async function decide(context: AdminContext, migration: Migration, match: Match, asked: Asked): Promise<Decision> {
  const body = Buffer.from(asked.body ?? '');
  const found = context.router().keyOf(match, Object.entries(asked.headers).flat(), body);
  if (found.state === 'none') return withoutKey(migration, match, asked);
  if (found.state === 'unreadable') return unreadable(migration, match, found.why);
  if (found.state === 'refused') return { side: null, why: `The answer would be ${found.status}: ${found.why}.` };
  const { key } = found;
  const wish = {
    key,
    ...byDial(migration, key, "The key's", asked),
    ...(match.pinned && sendTo('legacy', whyPinned(match))),
  };
  if (migration.sync && match.pinned && migration.toggles.retired()) {
    return { ...wish, side: null, why: `${wish.why} The migration is retired, so the answer would be 503.` };
  }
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

import { compileMappings, createTranslator, LimitError, type Message, TranslationError } from '../../acl/index.js';
import type { Side } from '../../config/values.js';
import type { KeyResult, Match } from '../routing/types.js';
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

/** The request as modern would get it, or what keeps it from there. */
type Translated = { method: string; path: string } | TranslationError | LimitError;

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

function firstCreate(migration: Migration, asked: Asked): Decision {
  const { config, toggles } = migration;
  const creates = config.sync?.creates ?? 'dial';
  if (creates !== 'dial') return sendTo(creates, `sync.creates is "${creates}", so ${creates} gives out new keys.`);
  const idempotencyKey = asked.headers['idempotency-key'];
  if (idempotencyKey !== undefined) return byDial(migration, idempotencyKey, "The Idempotency-Key's", asked);
  const { percent } = toggles.values();
  const side = percent > 50 ? 'modern' : 'legacy';
  const either = percent % 100 === 0 ? '' : ` Either side may get this one, not only ${side}.`;
  return sendTo(side, `Creates follow the dial at random: ${percent}% go to modern.${either}`);
}

function create(migration: Migration, asked: Asked): Decision {
  const first = firstCreate(migration, asked);
  const creates = migration.config.sync?.creates ?? 'legacy';
  if (creates === 'legacy' || asked.headers['idempotency-key'] === undefined) return first;
  return { ...first, why: `${first.why} A retry within an hour goes to the side that got this Idempotency-Key first.` };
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

async function translate(
  context: AdminContext,
  { config }: Migration,
  match: Match,
  key: string | undefined,
  { headers, body }: Message,
): Promise<Translated> {
  const target = context.router().toModern(match, key);
  if (!target) return new TranslationError('path', "holds a value that cannot stand in modern's path");
  const { mappings, limits } = context.config();
  const translator = createTranslator(match.route.config, await compileMappings(mappings), limits, config.routes);
  try {
    return translator?.request({ ...target, headers, body }) ?? target;
  } catch (error) {
    if (error instanceof TranslationError || error instanceof LimitError) return error;
    throw error;
  }
}

/** Turns a request that modern would get, and that cannot be translated, over to legacy. */
function unlessUntranslatable(
  decision: Decision,
  translated: Translated | undefined,
  { toggles }: Migration,
): Decision {
  if (decision.side !== 'modern' || !(translated instanceof Error)) return decision;
  const why = `${decision.why} But the request cannot be translated: ${translated.message}.`;
  if (translated instanceof LimitError || toggles.retired()) {
    return { ...decision, side: null, why: `${why} The proxy would refuse it.` };
  }
  return { ...decision, ...sendTo('legacy', `${why} So only legacy may serve it.`) };
}

async function withKey(
  migration: Migration,
  match: Match,
  key: string,
  asked: Asked,
  translated: Translated | undefined,
): Promise<Decision> {
  const { sync, toggles } = migration;
  const dialled = {
    key,
    ...byDial(migration, key, "The key's", asked),
    ...(match.pinned && sendTo('legacy', whyPinned(match))),
  };
  const wish = unlessUntranslatable(dialled, translated, migration);
  if (!sync || wish.side === null) return wish;
  if (match.pinned && toggles.retired()) {
    return { ...wish, side: null, why: `${wish.why} The migration is retired, so the answer would be 503.` };
  }
  return byOwner(wish, await sync.inspect(key), match.pinned || translated instanceof Error);
}

async function decide(
  migration: Migration,
  match: Match,
  found: KeyResult,
  asked: Asked,
  translated: Translated | undefined,
): Promise<Decision> {
  if (found.state === 'found') return withKey(migration, match, found.key, asked, translated);
  if (found.state === 'several') return sendTo('legacy', whyPinned(match));
  if (found.state === 'refused') return { side: null, why: `The answer would be ${found.status}: ${found.why}.` };
  const decision = await (found.state === 'none'
    ? withoutKey(migration, match, asked)
    : unreadable(migration, match, found.why));
  return unlessUntranslatable(decision, translated, migration);
}

/** What the request path would decide just now. Nothing is sent, and no key moves. */
export async function explain(context: AdminContext, asked: Asked): Promise<Explanation> {
  const router = context.router();
  // A client escapes what cannot stand in a request line.
  const url = asked.url
    .toWellFormed()
    .replace(/#.*/s, '')
    .replace(/[^!-~]+/g, encodeURIComponent);
  const message = { headers: Object.entries(asked.headers).flat(), body: Buffer.from(asked.body ?? '') };
  const match = router.match(asked.method, url, message.headers);
  if (!match) return { ...NOTHING, ...sendTo('legacy', 'No route matches, so the request passes through to legacy.') };
  const migration = findMigration(context, match.route.migration);
  const found = router.keyOf(match, message.headers, message.body);
  const key = found.state === 'found' ? found.key : undefined;
  const translated = match.pinned ? undefined : await translate(context, migration, match, key, message);
  const decision = await decide(migration, match, found, asked, translated);
  const target = translated instanceof Error ? undefined : translated;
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

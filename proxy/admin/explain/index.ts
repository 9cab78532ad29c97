import type { KeyResult, Match, NamedKey } from '../../routing/types.js';
import { isStuck } from '../../sync/rules/moves.js';
import type { KeyReport } from '../../sync/types.js';
import { findMigration, type Migration } from '../endpoint.js';
import type { AdminContext } from '../types.js';
import { counted } from '../words.js';
import { despite, type WayToModern, wayToModern } from './obstacles.js';
import type { Asked, Decision, Explanation } from './types.js';
import { adding, atRandom, byDial, ofCreate, ofList, orAlways, pinnedToLegacy, RETIRED, sendTo } from './wanted.js';

/** A request on one of a migration's routes. */
interface Question {
  context: AdminContext;
  migration: Migration;
  match: Match;
  asked: Asked;
  way: WayToModern;
  /** The entry of `always` that it fits. */
  always: string | undefined;
}

const NOTHING = {
  migration: null,
  route: null,
  kind: null,
  key: null,
  keys: null,
  bucket: null,
  percent: null,
  wanted: null,
  owner: null,
  state: null,
  side: null,
  to: null,
};

const refusing = (decision: Decision, why: string): Decision => ({ ...adding(decision, why), side: null });

function byOwner(wanted: Decision, { owner, state, why: standing }: KeyReport, pinned: boolean): Decision {
  const decide = (side: Decision['side'], why: string): Decision => ({ ...adding(wanted, why), owner, state, side });
  if (owner === wanted.wanted) return decide(owner, `It owns the key. ${standing}`);
  if (state === 'deleted' && !pinned) return decide(owner, standing);
  if (!isStuck(state))
    return decide(wanted.side, `The key is on ${owner}, and the request would move it after a fresh copy.`);
  if (pinned) return decide(null, `The key cannot leave ${owner}, so the answer would be 503. ${standing}`);
  return decide(owner, `The key cannot leave ${owner}, which goes on serving it. ${standing}`);
}

async function withKey({ migration, match, asked, way, always }: Question, key: string): Promise<Decision> {
  const { sync, toggles } = migration;
  const dialled = { key, ...byDial(migration, key, match.route.byVisitor ? "The visitor's" : "The key's", asked) };
  const toggled = match.pinned ? { ...dialled, ...pinnedToLegacy(match) } : orAlways(dialled, migration, always);
  const wanted = despite(toggled, way, migration);
  if (!sync || wanted.side === null) return wanted;
  if (match.pinned && toggles.retired())
    return refusing(wanted, 'The migration is retired, so the answer would be 503.');
  const decision = byOwner(wanted, await sync.inspect(key), match.pinned || way.barred !== undefined);
  const rehearses = match.route.config.rehearse && match.kind !== 'read' && toggled.side === 'legacy' && way.to;
  const { shadow, lists } = toggles.values();
  if (!rehearses || decision.owner !== 'legacy' || decision.state !== 'current' || shadow === 0 || lists > 0)
    return decision;
  return adding(decision, `${shadow}% of such writes are then rehearsed on modern.`);
}

async function withSeveral({ context, match }: Question, named: NamedKey[]): Promise<Decision> {
  const decision = { ...pinnedToLegacy(match), keys: named.map(({ key }) => key) };
  let moving = 0;
  for (const { migration, key } of named) {
    const { sync, toggles } = findMigration(context, migration);
    if (sync && toggles.retired()) return refusing(decision, `${migration} is retired, so the answer would be 503.`);
    const report = await sync?.inspect(key);
    if (report?.owner !== 'modern') continue;
    if (isStuck(report.state))
      return refusing(decision, `${key} cannot leave modern, so the answer would be 503. ${report.why}`);
    moving++;
  }
  return adding(decision, `It names ${counted(named.length, 'key')}, of which ${moving} would first be brought back.`);
}

async function unreadable({ migration: { sync, toggles }, match }: Question, why: string): Promise<Decision> {
  const cause = `The key cannot be read: ${why}.`;
  if (sync && match.kind !== 'read' && (toggles.retired() || (await sync.status()).keys.modern > 0)) {
    return { side: null, why: `${cause} Modern owns keys, so such a write would get 400.` };
  }
  const side = toggles.retired() && !match.pinned ? 'modern' : 'legacy';
  return sendTo(side, `${cause} Such a request goes to ${side}.`);
}

async function withoutKey(question: Question): Promise<Decision> {
  const { migration, match, asked, always } = question;
  const { toggles, sync } = migration;
  const url = match.path + match.query;
  if (match.pinned) return pinnedToLegacy(match);
  if (toggles.retired()) return sendTo('modern', RETIRED);
  if (match.route.byVisitor) {
    const drawn = atRandom(
      toggles.values().percent,
      'A new visitor is given a cookie, which picks the side from then on',
    );
    return orAlways(drawn, migration, always);
  }
  if (match.kind === 'create') return ofCreate(migration, asked, always);
  if (match.kind === 'read') return ofList(migration, url, asked, always);
  if (sync) return unreadable(question, 'its route names none');
  return orAlways(byDial(migration, url, "The URL's", asked), migration, always);
}

async function decide(question: Question, found: KeyResult): Promise<Decision> {
  if (found.state === 'found') return withKey(question, found.key);
  if (found.state === 'several') return withSeveral(question, found.keys);
  if (found.state === 'refused') return { side: null, why: `The answer would be ${found.status}: ${found.why}.` };
  const decision = await (found.state === 'none' ? withoutKey(question) : unreadable(question, found.why));
  return despite(decision, question.way, question.migration);
}

/** What the request path would decide just now. Nothing is sent, and no key moves. */
export async function explain(context: AdminContext, given: Asked): Promise<Explanation> {
  const router = context.router();
  // A client escapes what cannot stand in a request line, and takes its Host from a whole URL.
  const url = given.url
    .toWellFormed()
    .replace(/#.*/s, '')
    .replace(/[^!-~]+/g, encodeURIComponent);
  const host = URL.canParse(given.url) ? { host: new URL(given.url).host } : {};
  const asked = { ...given, headers: { ...host, ...given.headers } as Asked['headers'] };
  const message = { headers: Object.entries(asked.headers).flat(), body: Buffer.from(asked.body ?? '') };
  const request = [asked.method, url, message.headers, message.body] as const;
  const [match, miss] = [router.match(...request), router.nearMiss(...request)];
  const withMiss = (decision: Decision): Decision => (miss && !match?.route.listed ? adding(decision, miss) : decision);
  if (!match)
    return { ...NOTHING, ...withMiss(sendTo('legacy', 'No route matches, so the request passes through to legacy.')) };

  const migration = findMigration(context, match.route.migration);
  const found = router.keyOf(match, message.headers, message.body);
  const key = found.state === 'found' ? found.key : undefined;
  const way = match.pinned ? {} : await wayToModern(context, migration, match, key, message);
  const decision = withMiss(
    await decide({ context, migration, match, asked, way, always: router.always(match, key) }, found),
  );
  return {
    ...NOTHING,
    migration: migration.name,
    route: match.route.label,
    kind: match.kind,
    percent: migration.toggles.values().percent,
    to: way.to ?? null,
    ...(decision.side === 'modern' && way.caveat ? adding(decision, way.caveat) : decision),
  };
}

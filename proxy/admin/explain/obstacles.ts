import { compileMappings, createTranslator, LimitError, type Message, TranslationError } from '../../../acl/index.js';
import { identityOf } from '../../../config/sections/identity.js';
import { createAccess } from '../../guards/index.js';
import type { Match } from '../../routing/types.js';
import { signsInConnection } from '../../upstream/tie.js';
import type { Caller } from '../../upstream/types.js';
import type { Migration } from '../endpoint.js';
import type { AdminContext } from '../types.js';
import type { Decision } from './types.js';
import { adding, sendTo } from './wanted.js';

/** What stands between a request and modern, whatever the toggles want. */
export interface WayToModern {
  /** The request as modern would get it. */
  to?: string;
  /** Why modern may not have it. */
  barred?: string;
  /** Then the proxy would refuse it, and not turn to legacy. */
  refused?: boolean;
  /** Fields that legacy would keep and the mapping drops. */
  unmapped?: string[] | undefined;
  /** What legacy would be asked first, which cannot be foreseen. */
  caveat?: string | undefined;
}

const NO_CALLS: Caller = {
  call: () => Promise.reject(new Error('explain calls neither side')),
  close: () => Promise.resolve(),
};

function ofCaller(
  context: AdminContext,
  { name, config }: Migration,
  match: Match,
  key: string | undefined,
  { headers }: Message,
): WayToModern {
  const access = createAccess({ config: context.config(), migration: name, legacy: NO_CALLS });
  if (!access) return {};
  if (access.lacksPermit(match, key)) return { barred: 'no permit says who may make it' };
  const { permit, public: open } = match.route.config;
  const identity = identityOf(context.config(), config);
  if (!identity && typeof permit !== 'object') return {};
  if (signsInConnection(headers))
    return { barred: 'its sign-in holds for one connection, so legacy cannot be asked about it' };
  const checks = [
    ...(identity && !open ? [`names a caller for ${identity.ask.method} ${identity.ask.path}`] : []),
    ...(typeof permit === 'object' ? [`gives a 2xx for ${permit.method} ${permit.path}`] : []),
  ];
  const cookies =
    match.kind !== 'read' && typeof permit === 'object'
      ? ' A write that only a cookie vouches for stays on legacy.'
      : '';
  return checks.length > 0
    ? { caveat: `That holds only if legacy ${checks.join(' and ')}, which has not been asked.${cookies}` }
    : {};
}

export async function wayToModern(
  context: AdminContext,
  migration: Migration,
  match: Match,
  key: string | undefined,
  message: Message,
): Promise<WayToModern> {
  const caller = ofCaller(context, migration, match, key, message);
  const { mappings, limits } = context.config();
  const translator = createTranslator(
    match.route.config,
    await compileMappings(mappings),
    limits,
    migration.config.routes,
  );
  try {
    const target = context.router().toModern(match, key);
    if (!target) throw new TranslationError('path', "holds a value that cannot stand in modern's path");
    const translated = translator?.request({ ...target, ...message }, match);
    const { method, path } = translated ?? target;
    return { ...caller, to: `${method} ${path}`, unmapped: match.kind === 'read' ? undefined : translated?.unmapped };
  } catch (error) {
    if (!(error instanceof TranslationError || error instanceof LimitError)) throw error;
    return {
      barred: `the request cannot be translated: ${error.message}`,
      refused: error instanceof LimitError,
      ...caller,
    };
  }
}

/** Turns a request that the toggles want on modern over to legacy, where it cannot or should not go there. */
export function despite(decision: Decision, way: WayToModern, { toggles, sync }: Migration): Decision {
  if (decision.side !== 'modern') return decision;
  const { barred, refused, unmapped } = way;
  if (barred !== undefined) {
    const why = `${decision.why} But ${barred}.`;
    if (refused || toggles.retired()) return { ...decision, side: null, why: `${why} The proxy would refuse it.` };
    return { ...decision, ...sendTo('legacy', `${why} So only legacy may serve it.`) };
  }
  if (!unmapped) return decision;
  const cause = `The mapping does not list ${unmapped.join(', ')}`;
  if (!sync || toggles.retired()) return adding(decision, `${cause}, which would be dropped.`);
  return {
    ...decision,
    ...sendTo('legacy', `${decision.why} ${cause}, so legacy gets the write if the key can move there.`),
  };
}

import { headerValue } from '../../acl/index.js';
import type { Found } from './entry.js';
import type { RequestKind, Route } from './types.js';

const RISK: Record<RequestKind, number> = { read: 0, create: 1, write: 2, delete: 3 };

/** A write outweighs a read, then a listed route an unlisted one, then the riskier kind the safer. */
function weight({ kind, route }: Found): number {
  return Number(kind !== 'read') * 100 + Number(route.listed) * 10 + RISK[kind];
}

/** Equal for two meanings of one request that name one entity; undefined for one that names none. */
function entityOf(found: Found): string | undefined {
  const { route, params } = found.under ?? found;
  const sources = [route.keySources, ...route.listSources].flat();
  const parts = sources.map(({ place, name, source }) => (place === 'path' ? params[name] : source));
  return parts.length > 0 ? JSON.stringify([route.migration, parts]) : undefined;
}

const isSameEntity = (a: Found, b: Found): boolean => entityOf(a) !== undefined && entityOf(a) === entityOf(b);

/** The riskiest thing that any of the meanings does to the chosen one's entity. */
function riskiestKind(chosen: Found, meanings: Found[]): RequestKind {
  const kinds = meanings.filter((other) => isSameEntity(chosen, other)).map(({ kind }) => kind);
  return kinds.reduce((worst, kind) => (RISK[kind] > RISK[worst] ? kind : worst), chosen.kind);
}

function rivalsOf(chosen: Found, meanings: readonly Found[]): Route[] {
  const rivals = new Set(meanings.flatMap(({ route, rivals = [] }) => [route, ...rivals]));
  rivals.delete(chosen.route);
  return [...rivals];
}

/**
 * Of all that a request may mean, the meaning that does most harm if it is overlooked. Modern is sent a rewritten
 * request and would act on it, so any meaning but the `usual` one is left to legacy.
 */
export function weigh(
  meanings: (Found | undefined)[],
  usual: Found | undefined,
  cause: Found['pinnedBy'],
): Found | undefined {
  const candidates = meanings
    .filter((found) => found !== undefined)
    .filter(({ params }) => Object.values(params).every((value) => value !== '.' && value !== '..'));
  const [chosen, ...others] = candidates.toSorted((a, b) => weight(b) - weight(a));
  if (!chosen) return undefined;
  const ambiguous = others.some(
    (other) =>
      other.kind !== 'read' &&
      other.route.listed === chosen.route.listed &&
      entityOf(other) !== undefined &&
      !isSameEntity(other, chosen),
  );
  const pinnedBy = chosen === usual ? chosen.pinnedBy : cause;
  const [kind, rivals] = [riskiestKind(chosen, others), rivalsOf(chosen, candidates)];
  return { ...chosen, kind, pinned: chosen.pinned || chosen !== usual, pinnedBy, rivals, ambiguous };
}

/** Whether another method would make a request another route's, or of another kind. A listed route beats an unlisted one. */
export function changesMeaning(plain: Found | undefined, other: Found | undefined): boolean {
  if (!plain || !other) return other !== undefined;
  if (other.route.listed || !plain.route.listed) return other.route !== plain.route || other.kind !== plain.kind;
  return isSameEntity(plain, other) && RISK[other.kind] > RISK[plain.kind];
}

/**
 * Whether modern would get as a POST a form that asks for a DELETE which no route lists. An upload that is neither
 * translated nor recorded is not held up to find out: modern gets its `_method` as it came.
 */
export function losesDelete(plain: Found | undefined, deleting: Found | undefined): boolean {
  if (!plain || plain.pinned || deleting?.route.listed) return false;
  const { synced, config } = plain.route;
  if (synced || (config.request ?? config.requestEnvelope ?? config.modernContentType) !== undefined) return true;
  return /urlencoded/i.test(headerValue(plain.headers, 'content-type') ?? '');
}

/** A route with `when: { body._method: … }` knows what the override means, so modern may serve it. */
export function withStatedOverride(found: Found, overridden: (Found | undefined)[]): Found {
  const others = overridden.filter((other) => other !== undefined);
  return { ...found, kind: riskiestKind(found, others), rivals: rivalsOf(found, [found, ...others]) };
}

/** A batch has one answer and may be one transaction, so legacy gets it whole. */
export function asBatch(calls: Found[]): Found {
  const worth = (call: Found): number => weight(call) + Number(call.route.synced && entityOf(call) !== undefined) * 20;
  const chosen = calls.reduce((best, call) => (worth(call) > worth(best) ? call : best));
  const kind = chosen.kind === 'read' ? 'read' : 'write';
  const rivals = rivalsOf(chosen, calls);
  return { ...chosen, kind, pinned: true, pinnedBy: 'batch', keyInBody: true, ambiguous: false, rivals, calls };
}

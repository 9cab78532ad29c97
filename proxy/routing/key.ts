import { type BodyLimits, isNumber, LimitError, type RawHeaders, type Value } from '../../acl/index.js';
import type { KeySource } from '../../config/key.js';
import { Body } from './body.js';
import type { Entry, Found } from './entry.js';
import { joinKey, likelyPart, normalisePart } from './normalise.js';
import { cookieValues, headValues, hostName, isHostHeader } from './places.js';
import { readingsOf } from './target.js';
import type { KeyResult, NamedKey } from './types.js';

export interface KeyLimits extends BodyLimits {
  /** Characters. */
  key: number;
}

/** The cookie of `key: visitor`. */
export const VISITOR_COOKIE = 'strangler_visitor';

const NONE: KeyResult = { state: 'none' };
const TOO_LONG: Record<string, number> = { path: 414, query: 414, header: 431, cookie: 431, body: 400 };

/** What a request holds, apart from its route. */
export type Holder = Pick<Found, 'params' | 'query' | 'headers' | 'body'>;

/** Every value that a request gives for one part. Throws for a body that cannot be read. */
export function valuesOf({ place, name }: KeySource, route: Entry, request: Holder): Value[] {
  if (place === 'path') return [request.params[name] ?? ''];
  if (place === 'body') return request.body?.values(name, route) ?? [];
  const values = headValues(place, name, request.headers, request.query);
  if (place !== 'header') return values;
  const listed = values.flatMap((line) => line.split(','));
  // Stores hold keys of one part with the host as clients spelt it.
  return route.keyRules.parts && isHostHeader(place, name) ? listed.map(hostName) : listed;
}

const unreadable = (source: string, fault: string): KeyResult => ({
  state: 'unreadable',
  why: `the key (${source}) ${fault}`,
});

const mostKeys = ({ keyRules }: Entry): number => keyRules.perRequest ?? Number.POSITIVE_INFINITY;

const tooMany = (route: Entry): KeyResult => ({
  state: 'unreadable',
  why: `it names more keys than keys.perRequest, ${mostKeys(route)}`,
});

function failure(source: string, error: unknown): KeyResult {
  const { message } = error as Error;
  if (error instanceof LimitError) return { state: 'refused', why: message, status: 413 };
  return unreadable(source, `cannot be read: ${message}`);
}

function found(key: string, { source, place }: KeySource, most: number): KeyResult {
  if (key.length <= most) return { state: 'found', key };
  const why = `the key (${source}) is longer than limits.key, ${most} characters`;
  return { state: 'refused', why, status: TOO_LONG[place] ?? 400 };
}

function oneKey(route: Entry, request: Holder, limits: KeyLimits): KeyResult {
  const { keySources, keyRules, listed } = route;
  const last = keySources.at(-1) as KeySource;
  const parts: Record<string, string> = {};
  for (let index = keySources.length - 1; index >= 0; index--) {
    const each = keySources[index] as KeySource;
    let values: Value[];
    try {
      values = valuesOf(each, route, request);
    } catch (error) {
      return failure(each.source, error);
    }
    // An unlisted request that names no key, such as a create beside a keyed read, is about no known entity.
    if (values.length === 0) return listed || each !== last ? unreadable(each.source, 'is missing') : NONE;
    if (values.length > 1) return unreadable(each.source, 'is given more than once');
    const text = likelyPart(values[0], each.part, keyRules);
    if (text === undefined) return unreadable(each.source, 'is not one usable value');
    if (keySources.length === 1) return found(text, last, limits.key);
    parts[each.part] = text;
  }
  return found(joinKey(parts, route.keyNames), last, limits.key);
}

/** The values of one part of `eachKey`, where `1,2` is two; undefined where the request has no such place. */
function listOf(source: KeySource, route: Entry, request: Holder): Value[] | undefined {
  const given = source.place === 'body' ? request.body?.items(source.name, route) : valuesOf(source, route, request);
  if (!given || (given.length === 0 && source.place !== 'body')) return undefined;
  const items = given.flatMap((item): Value[] => (typeof item === 'string' ? item.split(',') : [item]));
  // Rails puts an empty value before each list of check boxes.
  return items.filter((item) => item !== null && (typeof item !== 'string' || item.trim() !== ''));
}

/** The keys at one place of `eachKey`. A part that is given once goes with every item of the others. */
function listedKeys(sources: KeySource[], route: Entry, request: Holder, limits: KeyLimits): KeyResult[] | undefined {
  const last = sources.at(-1) as KeySource;
  const lists = sources.map((source) => listOf(source, route, request));
  if (!lists.every((list) => list !== undefined)) return undefined;
  if (lists.at(-1)?.length === 0) return [];
  const length = Math.max(...lists.map((list) => list.length));
  // Repeats and what is no key count for nothing, but a list this long is not worth going through.
  if (length > 10 * mostKeys(route)) return [tooMany(route)];
  if (lists.some((list) => list.length !== 1 && list.length !== length)) {
    return [unreadable(last.source, 'has parts whose lists differ in length')];
  }
  return Array.from({ length }, (_, index): KeyResult => {
    const parts: Record<string, string> = {};
    for (const [at, { part, source }] of sources.entries()) {
      const raw = lists[at]?.[index] ?? lists[at]?.[0];
      const text = likelyPart(raw, part, route.keyRules);
      if (text !== undefined) parts[part] = text;
      else if (normalisePart(raw, route.keyRules) !== undefined) return NONE;
      else
        return unreadable(source, `holds ${typeof raw === 'string' || isNumber(raw) ? 'unusable' : 'nested'} values`);
    }
    return found(joinKey(parts, route.keyNames), last, limits.key);
  });
}

function eachKey(route: Entry, request: Holder, limits: KeyLimits): KeyResult[] {
  const named = route.listSources.map((sources) => sources.at(-1)?.source).join(' or ');
  try {
    const lists = route.listSources.map((sources) => listedKeys(sources, route, request, limits));
    return lists.some(Boolean) ? lists.flatMap((keys) => keys ?? []) : [unreadable(named, 'is missing')];
  } catch (error) {
    return [failure(named, error)];
  }
}

const RISK = { read: 0, write: 1, delete: 2 };

/** Gathers the keys of `eachKey`, or of a batch's calls. */
function several(match: Found, calls: readonly Found[], limits: KeyLimits): KeyResult {
  const keys = new Map<string, NamedKey>();
  for (const call of calls) {
    const { route } = call;
    const kind = call.kind === 'create' ? 'write' : call.kind;
    const results =
      route.listSources.length > 0 ? eachKey(route, call, limits) : [keyOf(call, call.headers, undefined, limits)];
    for (const result of results) {
      if (result.state === 'refused' || (result.state === 'unreadable' && (kind !== 'read' || !match.calls)))
        return result;
      if (result.state !== 'found') continue;
      const name = `${route.migration} ${result.key}`;
      const earlier = keys.get(name);
      if (!earlier || RISK[earlier.kind] < RISK[kind])
        keys.set(name, { migration: route.migration, key: result.key, kind });
    }
  }
  if (keys.size > mostKeys(match.route)) return tooMany(match.route);
  const sorted = [...keys].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, key]) => key);
  return sorted.length > 0 ? { state: 'several', keys: sorted } : NONE;
}

export function keyOf(match: Found, headers: RawHeaders, bytes: Buffer | undefined, limits: KeyLimits): KeyResult {
  const { route, params, query } = match.under ?? match;
  if (route.config.key === 'path') return { state: 'found', key: `/${readingsOf(match.path)[0].decoded.join('/')}` };
  if (route.byVisitor) {
    const key = cookieValues(headers, VISITOR_COOKIE).find((value) => /^[\w-]{1,64}$/.test(value));
    return key === undefined ? NONE : { state: 'found', key };
  }
  if (match.ambiguous) return { state: 'unreadable', why: 'the request can be read as naming more than one key' };
  if (match.calls) return several(match, match.calls, limits);
  const body = match.body ?? (route.keyInBody && bytes ? new Body({ headers, body: bytes }, limits) : undefined);
  if (route.listSources.length > 0) return several(match, [{ ...match, headers, body }], limits);
  return route.keySources.length > 0 ? oneKey(route, { params, query, headers, body }, limits) : NONE;
}

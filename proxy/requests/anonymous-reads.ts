import type { HttpAnswer, HttpRequest, RawHeaders } from '../../acl/index.js';
import { CREDENTIAL_PARAMETERS, identityOf } from '../../config/sections/identity.js';
import { placeholdersOf, splitQuery } from '../../config/template.js';
import { parametersOf } from '../guards/credentials.js';
import type { AnonymousRead, ClientRequest } from '../guards/index.js';
import { keyValuesOf } from '../guards/key-values.js';
import { fillTemplate, type Match, normaliseKey, type Route } from '../routing/index.js';
import { headerPairs } from '../upstream/headers.js';
import { relocateHeaders } from '../upstream/location.js';
import type { Destination } from './forward.js';
import { modernRequestOf } from './migration/modern-request.js';
import type { Facade, Migration } from './types.js';

const HARMLESS_HEADER = /^(host|accept|accept-language|user-agent|x-forwarded-(for|proto|host|port))$/i;
const SECRET_PARAMETER = /key|token|auth|secret|sig|session|pass|ticket/;
/** An event stream would never end. */
const PATIENCE_MS = 10_000;
const NO_BODY = Buffer.alloc(0);

interface Read {
  request: ClientRequest;
  match: Match;
  key: string | undefined;
}

function readOf({ router }: Facade, route: Route, url: string, headers: RawHeaders): Read | undefined {
  const match = router.match('GET', url, headers);
  if (match?.route !== route || match.pinned || match.kind !== 'read') return undefined;
  const found = router.keyOf(match, headers);
  if (found.state !== 'found' && found.state !== 'none') return undefined;
  return { request: { method: 'GET', url, headers }, match, key: found.state === 'found' ? found.key : undefined };
}

/** Takes out whatever may be a credential, unless the request would then be for another route or entity. */
function anonymous(facade: Facade, { config }: Migration, read: Read): Read {
  const { route } = read.match;
  const named = (identityOf(facade.config, config)?.query ?? CREDENTIAL_PARAMETERS).map((name) => name.toLowerCase());
  const [path] = splitQuery(read.request.url);
  let best = read;
  function tryWith(url: string, headers: RawHeaders): void {
    const other = readOf(facade, route, url, headers);
    if (other && (other.key === read.key || route.byVisitor)) best = other;
  }
  for (const [name] of parametersOf(read.request.url)) {
    if (!named.includes(name) && !SECRET_PARAMETER.test(name)) continue;
    const kept = parametersOf(best.request.url).flatMap(([other, pair]) => (other === name ? [] : pair));
    tryWith(kept.length > 0 ? `${path}?${kept.join('&')}` : path, best.request.headers);
  }
  tryWith(best.request.url.replace(/;[^/?]*(?=[^?]*(\?|$))/g, ''), best.request.headers);
  for (const [name] of headerPairs(read.request.headers)) {
    if (HARMLESS_HEADER.test(name)) continue;
    tryWith(
      best.request.url,
      headerPairs(best.request.headers).flatMap((pair) => (pair[0] === name ? [] : pair)),
    );
  }
  return best;
}

function sampleOf(facade: Facade, migration: Migration, route: Route, given: string | undefined): Read | undefined {
  const latest = migration.latestReads?.get(route);
  const seen = latest && readOf(facade, route, latest.url, latest.headers);
  if (seen) return anonymous(facade, migration, seen);
  const { match, key: source } = route.config;
  const key = normaliseKey(given, migration.config.keys);
  const values: Record<string, string> = key === undefined ? {} : keyValuesOf(migration.config, route.config, key);
  if (match.path.includes('*') || placeholdersOf(match.path).some((name) => !values[name])) return undefined;
  const url = fillTemplate(match.path, values);
  const name = typeof source === 'string' && source.startsWith('query.') ? source.slice('query.'.length) : undefined;
  const query = name && key && `${url.includes('?') ? '&' : '?'}${new URLSearchParams({ [name]: key })}`;
  return readOf(facade, route, url, []) ?? (query ? readOf(facade, route, url + query, []) : undefined);
}

async function ask(
  side: Destination,
  request: Omit<HttpRequest, 'body'> & { body?: Buffer | undefined },
): Promise<HttpAnswer> {
  const deadline = performance.now() + Math.min(side.timeout, PATIENCE_MS);
  const answer = await side.upstream.call({ ...request, deadline, maxBody: side.maxBody });
  return { ...answer, headers: relocateHeaders(answer.headers, side.relocate, { host: undefined, protocol: 'http' }) };
}

async function askModern(facade: Facade, migration: Migration, read: Read): Promise<AnonymousRead['modern']> {
  const { request, match, key } = read;
  const refusal = await facade.guards?.admit({ ...request, address: '' }, match);
  if (refusal) return refusal.status === 401 || refusal.status === 403 ? 'kept out' : undefined;
  const clearance = await migration.access?.check(request, match, key);
  if (clearance && clearance.state !== 'granted') return clearance.state === 'failed' ? undefined : 'kept out';
  const { method, path, headers, body } = modernRequestOf(facade, match, key, request.headers, NO_BODY);
  const answer = await ask(migration.sides.modern, {
    method,
    path,
    body,
    headers: headers.concat(clearance?.caller ?? []),
  });
  try {
    const asked = { method: 'GET', path: request.url, headers: request.headers };
    return migration.translators.get(match.route)?.answer(answer, asked) ?? answer;
  } catch {
    // Its status still says whether modern let the caller in.
    return answer;
  }
}

/** See ReadAnonymously. */
export async function readAnonymously(facade: Facade, name: string, key?: string): Promise<AnonymousRead[]> {
  const migration = facade.migrations.get(name) as Migration;
  const reads: AnonymousRead[] = [];
  for (const route of facade.router.routes) {
    const read = route.migration === name && route.listed ? sampleOf(facade, migration, route, key) : undefined;
    if (!read) continue;
    const { method, url, headers } = read.request;
    const [legacy, modern] = await Promise.all([
      ask(migration.sides.legacy, { method, path: url, headers }).catch(() => undefined),
      askModern(facade, migration, read).catch(() => undefined),
    ]);
    reads.push({ route: route.label, path: splitQuery(url)[0], legacy, modern });
  }
  return reads;
}

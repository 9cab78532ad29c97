import { UTF8 } from '../codecs/charsets.js';
import { mediaType } from '../codecs/media-type.js';
import type { TranslatedRoute } from '../spec/route.js';
import type { RawHeaders } from '../types.js';
import { withLegacyPath } from './cookie-path.js';
import { changeHeader, headerValue } from './headers.js';
import { queryReversal } from './query.js';

/** Gives legacy's path and query for modern's, or undefined for a path that it does not know. */
type WayBack = (path: string, query: string) => string | undefined;

export type Relocate = (answered: RawHeaders, asked: RawHeaders) => RawHeaders;

const PARAMETER = /(:[A-Za-z_]\w*|\*$)/;
const URL_PARTS = /^((?:[a-z][a-z0-9+.-]*:)?\/\/[^/?#]*)?([^?#]*)\??([^#]*)(.*)$/is;

export const hasOpenTo = ({ to }: TranslatedRoute): boolean => /^[^?]*\*($|\?)/.test(to?.path ?? '');

const parametersOf = (template: string): string[] => template.split(PARAMETER).filter((_, index) => index % 2 === 1);

function wayBack(modern: string, legacy: string, reverseQuery: (query: string) => string): WayBack {
  const names = parametersOf(modern);
  const source = modern.split(PARAMETER).map((piece, index) => {
    if (index % 2 === 0) return piece.replace(/[^\w/]/g, '\\$&');
    return piece === '*' ? '(.*)' : '([^/]+)';
  });
  const pattern = new RegExp(`^${source.join('').replace(/\/\(\.\*\)$/, '(?:/(.*))?')}/?$`);
  const pieces = legacy.split(PARAMETER);
  return (path: string, query: string): string | undefined => {
    const found = pattern.exec(path);
    if (!found) return undefined;
    let filled = '';
    pieces.forEach((piece, index) => {
      const value = index % 2 === 0 ? piece : (found[names.indexOf(piece) + 1] ?? '');
      // These are plain in a path, and mean something in a query.
      filled += index % 2 === 1 && filled.includes('?') ? value.replace(/[&+=]/g, encodeURIComponent) : value;
    });
    if (legacy.endsWith('*') && found[names.indexOf('*') + 1] === undefined) filled = filled.replace(/(?<=.)\/$/, '');
    // A path that began with two slashes would be read as a host.
    if (/^\/[/\\]/.test(filled)) return undefined;
    return query === '' ? filled : `${filled}${filled.includes('?') ? '&' : '?'}${reverseQuery(query)}`;
  };
}

/** A route's own inverse is no guess: a client that follows it is sent to the very path that modern named. */
function inverseOf(route: TranslatedRoute, anyMethod = false): { way: WayBack; open: number }[] {
  const { match, to, key = {} } = route;
  if (!to || to.path.includes('?')) return [];
  if (!anyMethod && !(/^(GET|\*)$/.test(match.method) && /^(GET|\*)$/.test(to.method))) return [];
  let [modern, legacy] = [to.path, match.path];
  for (const [part, source] of Object.entries(typeof key === 'string' ? { key } : key)) {
    if (!parametersOf(modern).includes(`:${part}`) || parametersOf(legacy).includes(`:${part}`)) continue;
    if (source.startsWith('path.')) modern = modern.replace(new RegExp(`:${part}\\b`), `:${source.slice(5)}`);
    else if (source.startsWith('query.')) legacy += `${legacy.includes('?') ? '&' : '?'}${source.slice(6)}=:${part}`;
  }
  const names = parametersOf(modern);
  if (!legacy.startsWith('/') || !parametersOf(legacy).every((name) => names.includes(name))) return [];
  const reverseQuery = queryReversal(route, mediaType(route.contentType).charset ?? UTF8);
  return [
    {
      way: wayBack(modern, legacy, reverseQuery),
      open: names.includes('*') ? 1000 - modern.split('/').length : names.length,
    },
  ];
}

const inverses = new WeakMap<readonly TranslatedRoute[], WayBack[]>();

/** The inverses of a migration's GET routes, the most specific first. Every route shares the one list. */
function inversesOf(routes: readonly TranslatedRoute[]): WayBack[] {
  let ways = inverses.get(routes);
  if (!ways) {
    const sorted = routes.flatMap((route) => inverseOf(route)).sort((a, b) => a.open - b.open);
    ways = sorted.map(({ way }) => way);
    inverses.set(routes, ways);
  }
  return ways;
}

/**
 * Turns modern's paths in Location, Content-Location, Link and Set-Cookie into legacy's. Undefined where it knows of
 * none.
 */
export function relocation(route: TranslatedRoute, routes: readonly TranslatedRoute[]): Relocate | undefined {
  const stated = [route.location ?? []].flat().map(({ modern, legacy }) => wayBack(modern, legacy, (query) => query));
  const own = hasOpenTo(route) ? inverseOf(route, true)[0]?.way : undefined;
  const evident = own ? [...inversesOf(routes), own] : inversesOf(routes);
  if (stated.length + evident.length === 0) return undefined;

  const relocate = (url: string, asked: RawHeaders): string => {
    const [, origin = '', path = '', query = '', fragment = ''] = URL_PARTS.exec(url) ?? [];
    if (!path.startsWith('/')) return url;
    // Another site may happen to have a path like modern's.
    const foreign = origin !== '' && !isOwn(origin, asked);
    for (const ways of foreign ? [stated] : [stated, evident]) {
      for (const way of ways) {
        const back = way(path, query);
        if (back !== undefined) return origin + back + fragment;
      }
    }
    return url;
  };
  const ways = [...stated, ...(own ? [own] : []), ...evident];
  const pathBack = (path: string): string | undefined =>
    ways.reduce((back: string | undefined, way) => back ?? way(path, ''), undefined);
  return (answered: RawHeaders, asked: RawHeaders): RawHeaders => {
    const one = (url: string): string => relocate(url, asked);
    const located = changeHeader(changeHeader(answered, 'location', one), 'content-location', one);
    const linked = changeHeader(located, 'link', (links) =>
      links.replace(/<([^<>]*)>/g, (_, url: string) => `<${one(url)}>`),
    );
    return changeHeader(linked, 'set-cookie', (cookie) => withLegacyPath(cookie, routes, pathBack));
  };
}

/** Whether the client could have reached the proxy under this origin. */
function isOwn(origin: string, asked: RawHeaders): boolean {
  const bare = (host: string): string => host.toLowerCase().replace(/:(80|443)$/, '');
  const hosts = ['host', 'x-forwarded-host'].flatMap((name) => headerValue(asked, name)?.split(/\s*,\s*/) ?? []);
  return hosts.length === 0 || hosts.map(bare).includes(bare(origin.slice(origin.indexOf('//') + 2)));
}

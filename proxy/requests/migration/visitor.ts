import { randomBytes } from 'node:crypto';
import { headerList, headerValue, type RawHeaders } from '../../../acl/index.js';
import { splitSource } from '../../../config/template.js';
import { type KeyResult, VISITOR_COOKIE } from '../../routing/index.js';
import { isSafe } from '../../upstream/call.js';
import { withoutHeaders } from '../../upstream/headers.js';
import type { Exchange } from '../exchange.js';
import type { Migration } from '../types.js';

const YEAR_SECONDS = 31_536_000;
/** What a shared cache obeys, some of them in place of Cache-Control. */
const CACHE_HEADER = /^((.*-)?cache-control|surrogate-control|edge-control|x-accel-expires)$/;

/** A shared cache that kept the answer would give everyone one cookie. The browser's own may keep it as before. */
function asPrivate(headers: RawHeaders): RawHeaders {
  const directives = headerList(headers, 'cache-control')?.match(/(?:[^,"\s]|"[^"]*")+/g) ?? [];
  const kept = directives.filter((directive) => !/^(public|private|s-maxage)\b/i.test(directive));
  return [
    ...withoutHeaders(headers, (name) => CACHE_HEADER.test(name)),
    'Cache-Control',
    ['private', ...kept].join(', '),
  ];
}

function varyingBy(names: string[], headers: RawHeaders): RawHeaders {
  const given = (headerList(headers, 'vary') ?? '').toLowerCase().split(/\s*,\s*/);
  const missing = names.filter((name) => !given.includes(name.toLowerCase()));
  return missing.length === 0 || given.includes('*') ? headers : [...headers, 'Vary', missing.join(', ')];
}

/** The request headers that decide a visitor's side just now. */
function decidingHeaders({ toggles, config }: Migration): string[] {
  const { percent } = toggles.values();
  if (percent === 100) return [];
  const testers = Object.keys(config.always ?? {}).flatMap((source) => {
    const [place, name] = splitSource(source);
    return place === 'header' ? name : place === 'cookie' || place === 'key' ? 'Cookie' : [];
  });
  return [...new Set(percent > 0 ? ['Cookie', ...testers] : testers)];
}

/** The key of a `key: visitor` route. A visitor who has none gets one now, and its cookie with the answer. */
export function visitorOf(exchange: Exchange, found: KeyResult, migration: Migration): KeyResult {
  const deciding = decidingHeaders(migration);
  // While the sides share the visitors, a cache must not give one side's page to the other's.
  if (deciding.length > 0) exchange.addDecoration((answer) => varyingBy(deciding, answer));
  if (found.state !== 'none') return found;
  const key = randomBytes(16).toString('base64url');
  const { method, headers, protocol } = exchange.inbound;
  // A form on another site is posted without our cookie, and a new one would replace it.
  if (isSafe(method) || headerValue(headers, 'sec-fetch-site') !== 'cross-site') {
    const secure = protocol === 'https' ? '; Secure' : '';
    const cookie = `${VISITOR_COOKIE}=${key}; Path=/; Max-Age=${YEAR_SECONDS}; HttpOnly; SameSite=Lax${secure}`;
    exchange.addDecoration((answer) => [...asPrivate(answer), 'Set-Cookie', cookie]);
  }
  return { state: 'found', key };
}

import { parseSetCookie, type SetCookie } from 'cookie';
import { type HttpRequest, headerValue, type RawHeaders, withoutHeaders } from '../../../acl/index.js';
import type { Side } from '../../../config/values.js';
import { headerPairs } from '../../../proxy/upstream/headers.js';
import { isCredentialName } from './names.js';

const MOST_CLIENTS = 10_000;
const COOKIE = new Set(['cookie']);

export function cookiesSetBy(headers: RawHeaders): SetCookie[] {
  const lines = headerPairs(headers).filter(([name]) => /^set-cookie$/i.test(name));
  return lines.map(([, line]) => parseSetCookie(line, { decode: (text) => text }));
}

const pairsSentBy = ({ headers }: HttpRequest): string[] =>
  headerValue(headers, 'cookie')
    ?.split(';')
    .map((pair) => pair.trim())
    .filter(Boolean) ?? [];
const nameOf = (pair: string): string => pair.split('=', 1)[0] as string;

function isRemoval({ maxAge, expires }: SetCookie): boolean {
  return maxAge === undefined ? expires !== undefined && expires.getTime() <= Date.now() : maxAge <= 0;
}

/** What the sides have set for one recorded client. */
export class CookieJar {
  private readonly cookies: Record<Side, Map<string, SetCookie>> = { legacy: new Map(), modern: new Map() };

  take(side: Side, answered: RawHeaders): void {
    for (const cookie of cookiesSetBy(answered)) this.cookies[side].set(cookie.name, cookie);
  }

  /** The request with the side's cookies in place of the recorded ones of those names. */
  dress(side: Side, request: HttpRequest): HttpRequest {
    const own = this.cookies[side];
    if (own.size === 0) return request;
    const kept = pairsSentBy(request).filter((pair) => !own.has(nameOf(pair)));
    const due = [...own.values()].filter((cookie) => !isRemoval(cookie) && request.path.startsWith(cookie.path ?? '/'));
    const line = [...kept, ...due.map(({ name, value }) => `${name}=${value ?? ''}`)].join('; ');
    return { ...request, headers: [...withoutHeaders(request.headers, COOKIE), ...(line ? ['Cookie', line] : [])] };
  }
}

/** Tells a recording's clients apart by their cookies, so that none is sent another's session. */
export class CookieJars {
  private readonly jars = new Map<string, CookieJar>();
  private sawCookie = false;

  /** A cookie such as `lang=en` tells nobody apart. */
  private static telling(pairs: string[]): string[] {
    return pairs.filter(
      (pair) => pair.length - nameOf(pair).length > 8 || isCredentialName(nameOf(pair)) || /sid$/i.test(nameOf(pair)),
    );
  }

  /** The jar of the client that sent this request and got this answer, both as recorded. */
  of(request: HttpRequest, answered: RawHeaders): CookieJar {
    const sent = pairsSentBy(request);
    const set = cookiesSetBy(answered)
      .filter(({ value }) => value)
      .map(({ name, value }) => `${name}=${value}`);
    this.sawCookie ||= sent.length + set.length > 0;
    // Browsers export a HAR without any cookie, unless they are asked not to.
    const names = this.sawCookie
      ? [...CookieJars.telling(sent), ...sent]
      : [`${headerValue(request.headers, 'authorization')}`];
    const jar = names.map((name) => this.jars.get(name)).find(Boolean) ?? new CookieJar();
    for (const name of this.sawCookie ? [...CookieJars.telling(sent), ...set] : names) {
      this.jars.delete(name);
      this.jars.set(name, jar);
    }
    for (const name of this.jars.keys()) {
      if (this.jars.size <= MOST_CLIENTS) break;
      this.jars.delete(name);
    }
    return jar;
  }
}

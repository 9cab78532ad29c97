import { hash } from 'node:crypto';
import { type HttpAnswer, headerValue, type RawHeaders } from '../../acl/index.js';
import { isSafe } from '../upstream/call.js';
import { headerPairs } from '../upstream/headers.js';
import { type Credentials, parametersOf } from './credentials.js';
import type { ClientRequest } from './types.js';

/** What `ask` came to: the caller's headers, or the answer that named nobody. */
export type Asked = { caller: RawHeaders } | { refusal: HttpAnswer };

interface Entry {
  asked: Promise<Asked>;
  ends: number;
  /** Digests of the single credentials that it rests on. */
  tags: string[];
}

const MOST_CALLERS = 20_000;
const MOST_TAGS = 64;
const SECRET_HEADER = /auth|token|key|session|secret|credential|cookie/i;
const SIGN_OUT = /(log|sign)[-_]?(out|off)|revoke/i;

/** No credential is kept in memory. */
const digest = (text: string): string => hash('sha256', text, 'base64');

function valuesOf(headers: RawHeaders, wanted: RegExp): string[] {
  return headerPairs(headers).flatMap(([name, value]) => (wanted.test(name) ? value : []));
}

const cookiesOf = (headers: RawHeaders): string[] =>
  valuesOf(headers, /^cookie$/i).flatMap((line) => line.split(';').map((pair) => pair.trim()));

/** Whether a Set-Cookie does anything to the cookie `pair` but to keep it for longer. */
function changes(setCookie: string, pair: string): boolean {
  const given = (setCookie.split(';', 1)[0] as string).trim();
  if (given.split('=', 1)[0] !== pair.split('=', 1)[0]) return false;
  const expires = Date.parse(/;\s*expires=([^;]*)/i.exec(setCookie)?.[1] ?? '');
  return given !== pair || /;\s*max-age=\s*(0+\s*(;|$)|-)/i.test(setCookie) || expires <= Date.now();
}

/** The callers that legacy has named. One for the life of a proxy, so that a sign-out during a reload is not missed. */
export class CallerCache {
  /** Oldest first. */
  private readonly entries = new Map<string, Entry>();
  private readonly tagged = new Map<string, Set<string>>();

  constructor(private readonly now: () => number = () => performance.now()) {}

  /**
   * Requests with the same credentials share one `ask`, for `lifetime` ms from when it was sent. A refusal is not kept,
   * since a sign-in need not change the cookie. `scope` stands for the settings that the answer depends on.
   */
  find(scope: string, credentials: Credentials, lifetime: number, ask: () => Promise<Asked>): Promise<Asked> {
    const { headers, parameters } = credentials;
    const name = digest(JSON.stringify([scope, headers, parameters]));
    const now = this.now();
    const known = this.entries.get(name);
    if (known && known.ends > now) return known.asked;
    const secrets = [...cookiesOf(headers), ...valuesOf(headers, SECRET_HEADER), ...parameters];
    if (lifetime === 0 || secrets.length > MOST_TAGS) return ask();

    this.remove(name);
    for (const [oldest, { ends }] of this.entries) {
      if (ends > now && this.entries.size < MOST_CALLERS) break;
      this.remove(oldest);
    }
    const entry: Entry = { asked: ask(), ends: now + lifetime, tags: secrets.map(digest) };
    this.entries.set(name, entry);
    for (const tag of entry.tags) this.tagged.set(tag, (this.tagged.get(tag) ?? new Set()).add(name));
    const drop = (): unknown => this.entries.get(name) === entry && this.remove(name);
    entry.asked.then((asked) => 'refusal' in asked && drop(), drop);
    return entry.asked;
  }

  /**
   * Forgets the callers whom an exchange may have signed out. Call it before the client hears the answer, and with no
   * `answer` if there was none. A sign-out need not touch a cookie, so any write outside the routes may be one.
   */
  notice({ method, url, headers }: ClientRequest, routed: boolean, answer: RawHeaders): void {
    if (this.entries.size === 0) return;
    const signsOut =
      SIGN_OUT.test(url) ||
      (method === 'DELETE' && /session|token/i.test(url)) ||
      headerValue(answer, 'clear-site-data') !== undefined;
    if (signsOut || (!routed && !isSafe(method))) {
      this.forget([...valuesOf(headers, SECRET_HEADER), ...parametersOf(url).map(([, pair]) => pair)]);
    }
    if (!signsOut && headerValue(answer, 'set-cookie') === undefined) return;
    const set = valuesOf(answer, /^set-cookie$/i);
    this.forget(cookiesOf(headers).filter((pair) => signsOut || set.some((line) => changes(line, pair))));
  }

  private forget(secrets: string[]): void {
    for (const secret of secrets) for (const name of this.tagged.get(digest(secret)) ?? []) this.remove(name);
  }

  private remove(name: string): void {
    for (const tag of this.entries.get(name)?.tags ?? []) {
      const names = this.tagged.get(tag);
      if (names?.delete(name) && names.size === 0) this.tagged.delete(tag);
    }
    this.entries.delete(name);
  }
}

import { hash } from 'node:crypto';
import { isIPv6 } from 'node:net';
import type { HttpAnswer } from '../../acl/index.js';
import type { RateLimitConfig } from '../../config/sections/guards.js';
import { splitSource } from '../../config/template.js';
import { cookieValues, headerValues } from '../routing/index.js';
import { refusal } from './answer.js';
import type { GuardedRequest } from './types.js';

/** Counts a request, and gives the refusal if it is one too many. */
export type RateLimit = (request: GuardedRequest, subject: string | undefined) => HttpAnswer | undefined;

interface Period {
  ends: number;
  requests: number;
}

/** Clients choose their own names, so the table is bounded: that is what the libraries' memory stores lack. */
const MOST_CLIENTS = 50_000;

/** One IPv6 subscriber has a whole /64. */
function networkOf(address: string): string {
  const plain = address.replace(/^::ffff:(?=\d+\.)|%.*$/gi, '');
  if (!isIPv6(plain)) return plain;
  const [head = [], tail = []] = plain.split('::').map((half) => (half === '' ? [] : half.split(':')));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  return groups
    .slice(0, 4)
    .map((group) => Number.parseInt(group, 16))
    .join(':');
}

export function createRateLimit(config: RateLimitConfig, now: () => number = () => performance.now()): RateLimit {
  const [place, name] = splitSource(config.by);
  // Two generations: a client seen in neither has no period running, or was crowded out and starts afresh.
  let recent = new Map<string, Period>();
  let older = new Map<string, Period>();
  let turns = now() + config.per;

  function clientOf({ headers, address }: GuardedRequest, subject: string | undefined): string {
    const lookUp = place === 'header' ? headerValues : place === 'cookie' ? cookieValues : undefined;
    const values = lookUp?.(headers, name) ?? (place === 'subject' && subject ? [subject] : []);
    // A digest is short whatever was sent, and keeps no credential in memory.
    return values.length === 1 && values[0] ? hash('sha256', values[0], 'base64') : networkOf(address);
  }

  return (request, subject) => {
    const time = now();
    if (time >= turns || recent.size >= MOST_CLIENTS) {
      [older, recent] = [recent, new Map()];
      turns = time + config.per;
    }
    const client = clientOf(request, subject);
    let period = recent.get(client) ?? older.get(client);
    if (!period || period.ends <= time) period = { ends: time + config.per, requests: 0 };
    recent.set(client, period);
    if (++period.requests <= config.requests) return undefined;
    const seconds = String(Math.ceil((period.ends - time) / 1000));
    const detail = `More than rateLimit allows: ${config.requests} in ${config.per / 1000} s.`;
    return refusal(429, detail, 'retry-after', seconds);
  };
}

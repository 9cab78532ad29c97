import { request } from 'undici';
import { retryAfterMs } from './retry.js';
import type { Message } from './table.js';

/** `refused` is the message's fault, `unavailable` the receiver's, and `failed` could be either's. */
export type Delivery =
  { outcome: 'delivered' } | { outcome: 'refused' | 'failed' | 'unavailable'; error: string; waitMs: number };

/** Never rejects. */
export type Destination = (message: Message, signal: AbortSignal) => Promise<Delivery>;

const TIMEOUT_MS = 10_000;

/** Statuses that any message would get. A wrong token or address must not kill the whole backlog. */
const UNAVAILABLE = new Set([401, 403, 404, 405, 408, 429, 502, 503, 504]);

function blame(status: number): 'refused' | 'failed' | 'unavailable' {
  if (status < 400 || UNAVAILABLE.has(status)) return 'unavailable';
  return status < 500 ? 'refused' : 'failed';
}

function textOf({ channel, sequence, body }: Message): string {
  return channel === 'events' ? JSON.stringify({ sequence, ...JSON.parse(body) }) : body;
}

export function httpDestination(url: string, token?: string): Destination {
  const headers = { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) };
  return async (message: Message, signal: AbortSignal): Promise<Delivery> => {
    try {
      const limits = { signal, headersTimeout: TIMEOUT_MS, bodyTimeout: TIMEOUT_MS };
      const answer = await request(url, { method: 'POST', headers, body: textOf(message), ...limits });
      const text = await answer.body.text();
      if (answer.statusCode < 300) return { outcome: 'delivered' };
      return {
        outcome: blame(answer.statusCode),
        error: `${answer.statusCode} ${text.slice(0, 200)}`.trim(),
        waitMs: retryAfterMs(String(answer.headers['retry-after'])),
      };
    } catch (error) {
      return { outcome: 'unavailable', error: String(error), waitMs: 0 };
    }
  };
}

/** One line of JSON for each message on standard output. */
export const logDestination: Destination = (message: Message): Promise<Delivery> =>
  new Promise((resolve) => {
    process.stdout.write(`${textOf(message)}\n`, (error) => {
      resolve(error ? { outcome: 'unavailable', error: String(error), waitMs: 0 } : { outcome: 'delivered' });
    });
  });

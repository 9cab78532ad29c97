import { STATUS_CODES } from 'node:http';
import type { HttpAnswer, RawHeaders } from '../../acl/index.js';

/** A guard's refusal, as a problem document (RFC 9457). */
export function refusal(status: number, detail: string, ...headers: RawHeaders): HttpAnswer {
  const title = STATUS_CODES[status] ?? '';
  const body = Buffer.from(JSON.stringify({ type: 'about:blank', title, status, detail }));
  return {
    status,
    statusText: title,
    headers: [
      ...['content-type', 'application/problem+json'],
      ...['content-length', String(body.length)],
      ...['cache-control', 'no-store'],
      ...headers,
    ],
    body,
  };
}

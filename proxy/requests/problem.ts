import { STATUS_CODES } from 'node:http';
import type { HttpAnswer, RawHeaders } from '../../acl/index.js';
import type { UpstreamError, UpstreamFault } from '../upstream/index.js';

/** An answer that the proxy gives in its own name. The message goes to the client, so it names no internal address. */
export class Problem extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly headers: RawHeaders = [],
  ) {
    super(message);
  }

  /** As an RFC 9457 problem document. */
  toAnswer(): HttpAnswer {
    const { status, message } = this;
    const title = STATUS_CODES[status] ?? 'Error';
    const body = Buffer.from(JSON.stringify({ type: 'about:blank', title, status, detail: message }));
    const headers = ['Content-Type', 'application/problem+json', 'Cache-Control', 'no-store', ...this.headers];
    return { status, statusText: title, headers, body };
  }
}

export const retryLater = (message: string, seconds = 1): Problem =>
  new Problem(503, message, ['Retry-After', String(Math.max(1, Math.ceil(seconds)))]);

/** The first try with this Idempotency-Key went to modern, where this request may not go. */
export const reusedKey = (): Problem => new Problem(422, 'This Idempotency-Key was used for a different request.');

const FAULTS: Record<UpstreamFault, [status: number, detail: string]> = {
  refused: [502, 'The upstream could not be reached.'],
  reset: [502, 'The upstream closed the connection before its answer was complete.'],
  protocol: [502, "The upstream's answer was not valid HTTP, or its headers were over limits.headers."],
  'too-large': [502, "The upstream's answer is larger than limits.body."],
  aborted: [502, 'The request was given up.'],
  timeout: [504, 'The upstream did not answer in time.'],
  'breaker-open': [503, 'The upstream is failing, so the request was not sent to it.'],
  overloaded: [503, 'The upstream has too many requests in flight, so this one was not sent to it.'],
};

export function problemOf(error: UpstreamError): Problem {
  const [status, detail] = FAULTS[error.fault];
  return status === 503 ? retryLater(detail) : new Problem(status, detail);
}

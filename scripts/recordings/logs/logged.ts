import type { RawHeaders } from '../../../acl/index.js';
import { type Recorded, recorded, statusOf, Unusable } from '../entry.js';

/** What a log says of a request, one character for each byte. A dash stands for nothing. */
export interface Logged {
  method: string;
  target: string;
  status?: unknown;
  headers?: Record<string, string | undefined>;
  /** Only where the log counts the body alone. */
  bodyBytes?: number | undefined;
}

export const isGiven = (text: string | undefined): text is string => text !== undefined && text !== '' && text !== '-';

export function givenHeaders(headers: Record<string, string | undefined>): RawHeaders {
  return Object.entries(headers).flatMap(([name, value]) => (isGiven(value) ? [name, value] : []));
}

/** The target may hold spaces, and HTTP/0.9 has no version. */
export function splitRequestLine(line: string): Pick<Logged, 'method' | 'target'> {
  const [, method, target] = /^([a-z-]+) +(.+?)(?: +HTTP\/[\d.]+)? *$/i.exec(line) ?? [];
  if (!isGiven(method) || !target) throw new Unusable('the log line holds no request');
  return { method, target };
}

/** Whether a request that was logged without a body may have had one. */
export function mayHaveHadBody(method: string, bodyBytes: number | undefined): boolean {
  return bodyBytes === undefined ? !/^(get|head|options|delete)$/i.test(method) : bodyBytes > 0;
}

export function fromLogged({ method, target, status, headers = {}, bodyBytes }: Logged): Recorded {
  if (statusOf(status) === 101) throw new Unusable('it opens a WebSocket');
  const request = recorded(method, target, givenHeaders(headers));
  return { ...request, status: statusOf(status), bodyUnknown: mayHaveHadBody(method, bodyBytes) };
}

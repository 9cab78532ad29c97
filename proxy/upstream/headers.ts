import type { RawHeaders } from '../../acl/index.js';

/** Headers that describe one connection and stop at it (RFC 9110 7.6.1). */
export const HOP_BY_HOP: ReadonlySet<string> = new Set([
  'connection',
  'keep-alive',
  'proxy-connection',
  'proxy-authenticate',
  'proxy-authorization',
  'te',
  'transfer-encoding',
  'upgrade',
  'http2-settings',
]);

/** Also with underscores, which CGI and its heirs read as hyphens. */
export const OWN_HEADER = /^x[-_]strangler[-_]/i;

export function withoutHeaders(headers: RawHeaders, unwanted: (lowerName: string) => boolean): RawHeaders {
  const kept: RawHeaders = [];
  for (let at = 0; at < headers.length; at += 2) {
    const name = headers[at] as string;
    if (!unwanted(name.toLowerCase())) kept.push(name, headers[at + 1] as string);
  }
  return kept;
}

/** A header's name as the least particular server reads it: CGI and its heirs make one sign of `-`, `_` and `.`. */
export const looseName = (name: string): string => name.toLowerCase().replace(/[^a-z0-9]/g, '-');

/** Removes every spelling of these headers, and then sets those that have a value. Undefined if there are none. */
export function headerEdit(values: Record<string, string | null>): ((headers: RawHeaders) => RawHeaders) | undefined {
  const names = new Set(Object.keys(values).map(looseName));
  const added = Object.entries(values).flatMap(([name, value]) => (value === null ? [] : [name, value]));
  if (names.size === 0) return undefined;
  return (headers) => withoutHeaders(headers, (name) => names.has(looseName(name))).concat(added);
}

/** The further hop-by-hop headers that a Connection header names. It cannot take away a message's host or length. */
export function namedIn(connection: string): string[] | undefined {
  if (connection === 'keep-alive' || connection === 'close') return undefined;
  const names = connection.split(',').map((name) => name.trim().toLowerCase());
  return names.filter((name) => name !== 'host' && name !== 'content-length');
}

/** Without what stops at this hop, and without the proxy's own headers. */
export function endToEnd(headers: RawHeaders): RawHeaders {
  const named = headers.flatMap((value, at) =>
    at % 2 === 1 && headers[at - 1]?.toLowerCase() === 'connection' ? (namedIn(value) ?? []) : [],
  );
  return withoutHeaders(headers, (name) => HOP_BY_HOP.has(name) || OWN_HEADER.test(name) || named.includes(name));
}

export function headerPairs(headers: RawHeaders): [string, string][] {
  const pairs: [string, string][] = [];
  for (let at = 0; at < headers.length; at += 2) pairs.push([headers[at] as string, headers[at + 1] as string]);
  return pairs;
}

export function headerLines(headers: RawHeaders): string {
  return headerPairs(headers)
    .map(([name, value]) => `${name}: ${value}\r\n`)
    .join('');
}

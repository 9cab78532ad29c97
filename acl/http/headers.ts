import type { RawHeaders } from '../types.js';

/** The first value of a header. */
export function headerValue(headers: readonly string[], lowerName: string): string | undefined {
  for (let at = 0; at < headers.length; at += 2) {
    const name = headers[at] as string;
    if (name.length === lowerName.length && name.toLowerCase() === lowerName) return headers[at + 1];
  }
  return undefined;
}

/** A header that is a comma-separated list, however many lines it came in. */
export function headerList(headers: readonly string[], lowerName: string): string | undefined {
  let list: string | undefined;
  for (let at = 0; at < headers.length; at += 2) {
    const name = headers[at] as string;
    if (name.length !== lowerName.length || name.toLowerCase() !== lowerName) continue;
    list = list === undefined ? headers[at + 1] : `${list}, ${headers[at + 1]}`;
  }
  return list;
}

export function withoutHeaders(headers: readonly string[], lowerNames: ReadonlySet<string>): RawHeaders {
  const kept: RawHeaders = [];
  for (let at = 0; at < headers.length; at += 2) {
    const name = headers[at] as string;
    if (!lowerNames.has(name.toLowerCase())) kept.push(name, headers[at + 1] as string);
  }
  return kept;
}

/** The headers with each value of one of them changed; the same array where it has none. */
export function changeHeader(headers: RawHeaders, lowerName: string, change: (value: string) => string): RawHeaders {
  if (headerValue(headers, lowerName) === undefined) return headers;
  return headers.map((text, at) =>
    at % 2 === 1 && headers[at - 1]?.toLowerCase() === lowerName ? change(text) : text,
  );
}

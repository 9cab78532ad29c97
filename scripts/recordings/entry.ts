import type { HttpAnswer, HttpRequest, RawHeaders } from '../../acl/index.js';
import { endToEnd, headerPairs } from '../../proxy/upstream/headers.js';

export interface Recorded extends HttpRequest {
  /** As recorded, in lower case. It is only ever compared with the host filter, or sent as a header. */
  host: string | undefined;
  /** It had a body, or may have had, which its format does not record. */
  bodyUnknown?: boolean;
  /** Its log has paths, and leaves out their queries. */
  queryUnknown?: boolean;
  /** What the client was answered. */
  status?: number | undefined;
  /** Only where `ReadOptions.withAnswers`. */
  answer?: HttpAnswer | undefined;
}

export interface ReadOptions {
  /** For replaying writes: requests come in order of time, each with its answer if the recording has one. */
  withAnswers?: boolean;
  /** For a Postman collection. They beat its own. */
  variables?: ReadonlyMap<string, string>;
  /** In lower case: the headers that will be replaced, so that a collection need not have values for them. */
  replacedHeaders?: ReadonlySet<string>;
}

/** `where` is such as `line 12`. */
export type Entry = { where: string; request: Recorded } | { where: string; unusable: string };

/** Its message never quotes a value from the recording, which may hold credentials. */
export class Unusable extends Error {}

export const NO_BODY: Buffer = Buffer.alloc(0);
export const LARGEST_ENTRY = 32 * 1024 ** 2;
export const TOO_LARGE = 'the entry is larger than 32 MB';
/** A larger answer is not searched for the values of a flow. */
export const LARGEST_ANSWER = 2 * 1024 ** 2;
export const NOT_UTF8 = 'is in a code page such as windows-1252, not in UTF-8: save the file as UTF-8';

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const ABSOLUTE = /^([a-z][a-z\d+.-]*):(?:\/\/(?:[^/?#]*@)?([^/?#]*))?(.*)$/is;
const WRITTEN_ANEW = new Set(['host', 'content-length', 'expect', 'trailer', 'cookie']);

/** Text as the wire carries it: one character for each byte of its UTF-8. */
export const toWire = (text: string): string => Buffer.from(text).toString('latin1');

/** Logs write 0, -1 or a dash where the client got no answer. */
export function statusOf(given: unknown): number | undefined {
  return /^[1-5]\d\d(\.0+)?$/.test(String(given)) ? Number(String(given)) : undefined;
}

/** One entry, or none where `read` finds no request to speak of. */
export function entriesAt(where: string, read: () => Recorded | undefined): Entry[] {
  try {
    const request = read();
    return request ? [{ where, request }] : [];
  } catch (error) {
    if (error instanceof Unusable) return [{ where, unusable: error.message }];
    throw error;
  }
}

/** By hand, since `URL` would resolve dot segments and change escapes. */
function splitTarget(target: string): [host: string | undefined, path: string] {
  const [, scheme, host, rest = target] = ABSOLUTE.exec(target) ?? [];
  if (scheme !== undefined && (!/^https?$/i.test(scheme) || !host)) throw new Unusable('the URL is not http or https');
  if (scheme === undefined && !rest.startsWith('/')) throw new Unusable('the URL starts with neither / nor http');
  const percent = (byte: string): string => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
  return [
    host,
    rest
      .replace(/#.*/s, '')
      .replace(/^\/?/, '/')
      .replace(/[^!-~]/g, percent),
  ];
}

/** Checks a recorded request, and leaves out what belonged to its connection. Text is one character for each byte. */
export function recorded(method: string, target: string, given: RawHeaders = [], body: Buffer = NO_BODY): Recorded {
  if (!/^[a-z-]{1,20}$/i.test(method)) throw new Unusable('the method is not valid');
  if (/^connect$/i.test(method)) throw new Unusable('it opens a tunnel');
  const [host, path] = splitTarget(target);
  const valuesOf = (wanted: RegExp): string[] =>
    headerPairs(given).flatMap(([name, value]) => (wanted.test(name) ? [value] : []));
  if (valuesOf(/^upgrade$/i).some((protocol) => /websocket/i.test(protocol)))
    throw new Unusable('it opens a WebSocket');
  if (valuesOf(/^accept$/i).includes('text/event-stream')) throw new Unusable('it opens an event stream');
  const headers = headerPairs(endToEnd(given))
    .filter(([name]) => !name.startsWith(':') && !WRITTEN_ANEW.has(name.toLowerCase()))
    .flat();
  // HTTP/2 may split Cookie into several lines, which HTTP/1.1 does not allow (RFC 9113 8.2.3).
  const cookies = valuesOf(/^cookie$/i);
  if (cookies.length > 0) headers.push('Cookie', cookies.join('; '));
  const valid = headers.every((text, at) => (at % 2 === 0 ? TOKEN.test(text) : /^[\t -~\x80-\xff]*$/.test(text)));
  if (!valid) throw new Unusable('a header is not valid');
  const named = host ?? valuesOf(/^(host|:authority)$/i)[0];
  return { method: method.toUpperCase(), path, headers, body, host: named?.toLowerCase() };
}

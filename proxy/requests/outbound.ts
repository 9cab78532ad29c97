import type { RawHeaders } from '../../acl/index.js';
import { namedIn, withoutHeaders } from '../upstream/headers.js';
import type { Relocate } from '../upstream/location.js';
import { roleOf } from './header-roles.js';
import type { Inbound } from './inbound.js';

/** A side's answer headers without what stops at this hop, and with its own address hidden. */
export function answerHeaders(raw: RawHeaders, inbound: Inbound, relocate: Relocate): RawHeaders {
  const headers: RawHeaders = [];
  let named: string[] | undefined;
  for (let at = 0; at < raw.length; at += 2) {
    const name = raw[at] as string;
    const value = raw[at + 1] as string;
    const role = roleOf(name);
    if (role === 'connection') named = named ? [...named, ...(namedIn(value) ?? [])] : namedIn(value);
    else if (role === 'location' || role === 'set-cookie') headers.push(name, relocate(value, inbound, role));
    else if (role !== 'stops' && role !== 'transfer-encoding') headers.push(name, value);
  }
  return named ? withoutHeaders(headers, (name) => named.includes(name)) : headers;
}

export interface Framing {
  /** The length of a whole body, in place of the one declared. */
  length: number | undefined;
  /** Whether the client can be sent trailers. */
  chunkable: boolean;
}

/** The headers to write, in a form that Node takes without throwing or changing them. */
export function framed(given: RawHeaders, framing: Framing, requestId: string): RawHeaders {
  const headers: RawHeaders = [];
  let lengthName = 'Content-Length';
  let length = framing.length === undefined ? undefined : String(framing.length);
  let identified = false;
  let announcesTrailers = false;
  for (let at = 0; at < given.length; at += 2) {
    const name = given[at] as string;
    const value = given[at + 1] as string;
    const role = roleOf(name);
    if (role === 'content-length') {
      lengthName = name;
      length ??= value;
      continue;
    }
    if (role === 'x-request-id') identified = true;
    else if (role === 'trailer') announcesTrailers = true;
    headers.push(name, value);
  }
  if (!identified) headers.push('X-Request-Id', requestId);
  // Last, because Node garbles the bytes of a Content-Disposition that follows it.
  if (length !== undefined) headers.push(lengthName, length);
  // Node throws on a Trailer header in a message that is not chunked.
  const trailersLost = announcesTrailers && (length !== undefined || !framing.chunkable);
  return trailersLost ? withoutHeaders(headers, (name) => name === 'trailer') : headers;
}

import {
  type Fields,
  type HttpRequest,
  headerList,
  headerValue,
  mediaType,
  type RawHeaders,
} from '../../../acl/index.js';
import { HOP_BY_HOP, headerPairs, OWN_HEADER } from '../../upstream/headers.js';

export const MEDIA_TYPE = 'header:content-type';

/** Compared in a way of their own, or about one trip, so that it says nothing if one side lacks them. */
const NEVER_LISTED =
  /^(content-(type|length|encoding|md5|digest)|digest|location|set-cookie|trailer|date|age|via|alt-svc|server-timing|trace(parent|state|response)|cf-(ray|cache-status)|x-(runtime|varnish|timer|served-by|cache(-.*)?|b3-.*|envoy-.*|amz-cf-.*|cloud-trace-context)|(.*-)?(request|correlation|trace|span|transaction)-?id|x-.*-(time|duration|latency))$/;
/** Each side has values of its own, or they move with every request; that both send them still matters. */
const VOLATILE_VALUE = /^(etag|last-modified|expires|retry-after|(x-)?rate-?limit(-remaining|-reset|-used)?)$/;
const SET_OF_WORDS = /^(cache-control|vary|allow|access-control-(allow-(methods|headers)|expose-headers))$/;

/** The same for a relative and an absolute spelling of one address. */
function resolved(location: string, { headers, path }: HttpRequest): string {
  const protocol = headerValue(headers, 'x-forwarded-proto')?.startsWith('https') ? 'https' : 'http';
  const base = `${protocol}://${headerValue(headers, 'host') ?? 'side.invalid'}${path}`;
  if (!URL.canParse(location, base)) return location;
  const { href, origin } = new URL(location, base);
  const own = href.startsWith(`${origin}/`) && origin === new URL(base).origin;
  return own ? href.slice(origin.length) : href;
}

function attributeValue(name: string, value: string): string {
  // The date moves with the clock: what counts is whether it sets the cookie or removes it.
  if (name === 'expires') return Date.parse(value) <= Date.now() ? 'in the past' : 'in the future';
  if (name === 'domain') return value.toLowerCase().replace(/^\./, '');
  return name === 'path' ? value : value.toLowerCase();
}

function splitAtEquals(text: string): [string, string] {
  const [name = '', ...value] = text.split('=');
  return [name.trim(), value.join('=').trim()];
}

/** A cookie's name and attributes. Its value is left out: each side makes its own, and it is a credential. */
function cookieOf(line: string): [string, Fields] {
  const [pair = '', ...rest] = line.split(';');
  const attributes = rest
    .map(splitAtEquals)
    .filter(([name]) => name !== '')
    .map(([name, value]) => [name.toLowerCase(), attributeValue(name.toLowerCase(), value)]);
  return [pair.includes('=') ? splitAtEquals(pair)[0] : '', Object.fromEntries(attributes)];
}

function meaningOf(name: string, value: string): string {
  if (VOLATILE_VALUE.test(name)) return '(any value)';
  if (!SET_OF_WORDS.test(name)) return value.replace(/'nonce-[^']*'/g, "'nonce'");
  const words = value.toLowerCase().split(',');
  const meant = words.map((word) => word.trim()).filter((word) => word !== '' && word !== 'accept-encoding');
  return meant.sort().join(', ');
}

/** The headers that `readHead` leaves out, in the same form, but for those that are bound to differ. */
export function readOtherHeaders(headers: RawHeaders, wanted: string[]): Fields {
  const head: Fields = {};
  for (const name of new Set(headerPairs(headers).map(([given]) => given.toLowerCase()))) {
    if (wanted.includes(name) || HOP_BY_HOP.has(name) || OWN_HEADER.test(name) || NEVER_LISTED.test(name)) continue;
    const meaning = meaningOf(name, headerList(headers, name) ?? '');
    if (meaning !== '') head[`header:${name}`] = meaning;
  }
  return head;
}

/** The headers that are compared, as a document whose fields are `header:NAME` and `cookie:NAME`. */
export function readHead(headers: RawHeaders, request: HttpRequest, wanted: string[], hasBody: boolean): Fields {
  const head: Fields = {};
  const { type } = mediaType(headerValue(headers, 'content-type'));
  if (type && hasBody) head[MEDIA_TYPE] = type;
  const location = headerValue(headers, 'location');
  if (location !== undefined) head['header:location'] = resolved(location, request);
  for (const name of wanted) {
    const value = headerList(headers, name);
    if (value !== undefined && name !== 'set-cookie') head[`header:${name}`] = value;
  }
  if (headerValue(headers, 'set-cookie') === undefined) return head;
  for (const [name, line] of headerPairs(headers)) {
    if (name.toLowerCase() !== 'set-cookie') continue;
    const [cookie, attributes] = cookieOf(line);
    head[`cookie:${cookie}`] = attributes;
  }
  return head;
}

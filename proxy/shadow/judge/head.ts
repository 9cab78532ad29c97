import {
  type Fields,
  type HttpRequest,
  headerList,
  headerValue,
  mediaType,
  type RawHeaders,
} from '../../../acl/index.js';
import { headerPairs } from '../../upstream/headers.js';

export const MEDIA_TYPE = 'header:content-type';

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

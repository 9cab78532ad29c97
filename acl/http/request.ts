import { decodeBody, encodeBody } from '../codecs/body.js';
import { UTF8 } from '../codecs/charsets.js';
import { mediaType } from '../codecs/media-type.js';
import { quoted, refuse } from '../errors.js';
import type { TranslatedRoute } from '../spec/route.js';
import type { HttpRequest, Mapping, Message, Value } from '../types.js';
import { rewrapped } from './envelope.js';
import { withModernTags } from './etag.js';
import { headerValue, withoutHeaders } from './headers.js';
import { BODY_HEADERS, isRead, type Plan, translatesResponse } from './plan.js';
import { queryTranslation } from './query.js';

const OF_BODY = new Set(BODY_HEADERS);
const CACHE_CONDITIONS = new Set(['if-none-match', 'if-modified-since']);

/** Defaults belong only in a request that is known to hold a whole entity. */
function isPartial({ partial, creates, match }: TranslatedRoute, modernMethod: string): boolean {
  if (partial !== undefined) return partial;
  if (modernMethod === 'PATCH' || match.method === 'PATCH') return true;
  return creates === undefined && modernMethod !== 'PUT';
}

/**
 * A body that legacy would refuse must not be applied by modern. Browsers send text/plain to other sites without a
 * preflight, so reading JSON under that label would also undo a monolith's defence against forged requests.
 */
function checkType({ requestTypes }: TranslatedRoute, request: HttpRequest): void {
  const { type, format } = mediaType(headerValue(request.headers, 'content-type'));
  if (requestTypes ? requestTypes.includes(type) : format) return;
  refuse(
    `has ${type ? `the Content-Type ${quoted(type)}` : 'no Content-Type'}; if legacy reads it, list that in requestTypes`,
  );
}

function bodyTranslation(
  { route, limits }: Plan,
  mapping: Mapping,
  charset: string,
): (request: HttpRequest) => Message {
  const contentType = route.modernContentType ?? 'application/json';
  const { legacy, modern } = route.requestEnvelope ?? {};
  const translation = (partial: boolean): ((body: Value) => Value) =>
    rewrapped(legacy, (value) => mapping.toModern(value, { partial }), modern);
  const [whole, part] = [translation(false), translation(true)];
  return (request: HttpRequest): Message => {
    if (request.body.length === 0) return request;
    checkType(route, request);
    const decoded = decodeBody(request, limits, charset);
    if (mediaType(decoded.contentType).type === 'application/json-patch+json') {
      refuse('is a JSON Patch, whose paths a mapping cannot translate');
    }
    const body = encodeBody((isPartial(route, request.method) ? part : whole)(decoded.value), contentType);
    const headers = withoutHeaders(request.headers, OF_BODY);
    headers.push('Content-Type', contentType, 'Content-Length', String(body.length));
    return { headers, body };
  };
}

const tagged = new WeakMap<readonly TranslatedRoute[], boolean>();

/** Whether clients hold tags that this proxy made, from any of the migration's routes. */
function givesOutTags(routes: readonly TranslatedRoute[]): boolean {
  const found =
    tagged.get(routes) ??
    routes.some((route) => translatesResponse(route) && (route.etag ?? 'translate') === 'translate');
  tagged.set(routes, found);
  return found;
}

/** Makes a client's request fit for modern. Undefined where it is so already. */
export function requestTranslation(plan: Plan): ((request: HttpRequest) => HttpRequest) | undefined {
  const { route, response } = plan;
  const charset = mediaType(route.contentType).charset ?? UTF8;
  const translateQuery = queryTranslation(route, charset, route.to?.path.split('?')[1] ?? '');
  const translateBody = plan.request && bodyTranslation(plan, plan.request, charset);
  const readsAnswer = response !== undefined || plan.errors.size > 0;
  const ownTags = route.etag !== 'keep' && givesOutTags(plan.routes);
  if (!translateQuery && !translateBody && !readsAnswer && !(ownTags && !isRead(route.match.method))) return undefined;

  // A part of modern's bytes cannot be translated, and a server may always answer a Range with the whole.
  const replaced = new Set(['accept-encoding', ...(response ? ['accept', 'range', 'if-range'] : [])]);
  const accepted = mediaType(route.modernContentType).format === 'xml' ? 'application/xml' : 'application/json';
  const asked = ['Accept-Encoding', 'identity', ...(response ? ['Accept', `${accepted}, */*;q=0.1`] : [])];

  return (request: HttpRequest): HttpRequest => {
    const { body, headers: given } = translateBody?.(request) ?? request;
    let headers = given;
    if (readsAnswer) {
      headers = withoutHeaders(headers, replaced);
      headers.push(...asked);
    }
    const read = isRead(request.method);
    if (ownTags && (response || !read)) headers = withModernTags(headers, 'if-match');
    if (ownTags && !read) headers = withModernTags(headers, 'if-none-match');
    // RFC 9110 §13.1.3: If-None-Match, which the answer's translation judges, silences If-Modified-Since.
    if (read && response && route.etag !== 'keep' && headerValue(headers, 'if-none-match') !== undefined) {
      headers = withoutHeaders(headers, CACHE_CONDITIONS);
    }
    // Only the translated body tells the length and the tag that HEAD must report.
    const method = response && request.method === 'HEAD' ? 'GET' : request.method;
    return { method, path: translateQuery?.(request.path) ?? request.path, headers, body };
  };
}

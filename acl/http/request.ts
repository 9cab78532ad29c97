import { UTF8 } from '../codecs/charsets.js';
import { mediaType } from '../codecs/media-type.js';
import type { TranslatedRoute } from '../spec/route.js';
import type { HttpRequest, Matched, TranslatedRequest, Translator } from '../types.js';
import { withModernTags } from './etag.js';
import { headerValue, withoutHeaders } from './headers.js';
import { pagedQuery } from './paging.js';
import { isRead, type Plan, translatesResponse } from './plan.js';
import { queryTranslation } from './query.js';
import { bodyTranslation } from './request-body.js';

const CACHE_CONDITIONS = new Set(['if-none-match', 'if-modified-since']);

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
export function requestTranslation(plan: Plan): Pick<Translator, 'request' | 'needsRequestBody'> | undefined {
  const { route, response } = plan;
  const charset = mediaType(route.contentType).charset ?? UTF8;
  // What has become the body does not stay in the query as well.
  const queryRules = route.requestFrom === 'query' ? { ...route, unmappedQuery: 'drop' as const } : route;
  const translateNames = queryTranslation(queryRules, charset, route.to?.path.split('?')[1] ?? '');
  const translateQuery = route.paging ? pagedQuery(route.paging, translateNames) : translateNames;
  const translateBody = bodyTranslation(plan, charset);
  const readsAnswer = response !== undefined || plan.errors.size > 0;
  const ownTags = route.etag !== 'keep' && givesOutTags(plan.routes);
  if (!translateQuery && !translateBody && !readsAnswer && !(ownTags && !isRead(route.match.method))) return undefined;

  // A part of modern's bytes cannot be translated, and a server may always answer a Range with the whole.
  const replaced = new Set(['accept-encoding', ...(response ? ['accept', 'range', 'if-range'] : [])]);
  const accepted = mediaType(route.modernContentType).format === 'xml' ? 'application/xml' : 'application/json';
  const asked = ['Accept-Encoding', 'identity', ...(response ? ['Accept', `${accepted}, */*;q=0.1`] : [])];

  const translate = (request: HttpRequest, matched?: Matched): TranslatedRequest => {
    const { body, headers: given, unmapped } = translateBody?.(request, matched) ?? (request as TranslatedRequest);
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
    const path = translateQuery?.(request.path, matched?.query) ?? request.path;
    return unmapped ? { method, path, headers, body, unmapped } : { method, path, headers, body };
  };
  return { request: translate, needsRequestBody: translateBody !== undefined };
}

import { decodeBody, encodeBody } from '../codecs/body.js';
import { parsePairs } from '../codecs/form.js';
import { mediaType } from '../codecs/media-type.js';
import { expectedAlong, respell } from '../codecs/xml-names.js';
import { quoted, refuse, within } from '../errors.js';
import type { TranslatedRoute } from '../spec/route.js';
import type { Fields, HttpRequest, Mapping, Matched, Message, Value } from '../types.js';
import { setField, splitPath } from '../values/fields.js';
import { rewrapped } from './envelope.js';
import { headerValue, withoutHeaders } from './headers.js';
import { queryNamesOf } from './paging.js';
import { BODY_HEADERS, isRead, type Plan } from './plan.js';
import { namesIn, placesOf, unmappedCheck } from './unmapped.js';

export type BodyTranslation = (
  request: HttpRequest,
  matched: Matched | undefined,
) => Message & { unmapped?: string[] | undefined };

const OF_BODY = new Set(BODY_HEADERS);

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

/** The client's query as a payload, with the names of `match` that the mapping asks for. */
function queryReader(
  { route, limits }: Plan,
  mapping: Mapping,
  charset: string,
): (path: string, matched?: Matched) => Fields {
  const listed = new Set(mapping.names?.names);
  const spent = [
    ...new URLSearchParams(route.match.path.split('?')[1]).keys(),
    ...namesIn('query', [...placesOf(route.key), ...Object.keys(route.when ?? {})]),
    ...Object.keys(route.query ?? {}),
    ...(route.paging ? queryNamesOf(route.paging.legacy) : []),
  ].filter((name) => !listed.has(name));
  return (path, matched) => {
    const fields = parsePairs((matched?.query ?? path).replace(/^[^?]*\??/, ''), charset, limits.nesting);
    for (const name of spent) delete fields[name];
    for (const [name, value] of Object.entries(matched?.params ?? {}))
      if (listed.has(name)) setField(fields, name, value);
    return fields;
  };
}

function mappedBody(plan: Plan, mapping: Mapping, charset: string): BodyTranslation {
  const { route, limits } = plan;
  const contentType = route.modernContentType ?? 'application/json';
  const { legacy, modern } = route.requestEnvelope ?? {};
  const translation = (partial: boolean): ((body: Value) => Value) =>
    rewrapped(legacy, (value) => mapping.toModern(value, { partial }), modern);
  const [whole, part] = [translation(false), translation(true)];
  const expected = expectedAlong(splitPath(legacy ?? ''), mapping.names);
  const [checkUnmapped, readQuery] = [unmappedCheck(plan, mapping), queryReader(plan, mapping, charset)];

  function translate(
    request: HttpRequest,
    value: Value,
    isForm: boolean,
    matched?: Matched,
  ): ReturnType<BodyTranslation> {
    const body = encodeBody((isPartial(route, request.method) ? part : whole)(value), contentType);
    const unmapped = checkUnmapped(value, isForm, matched);
    const headers = withoutHeaders(request.headers, OF_BODY);
    headers.push('Content-Type', contentType, 'Content-Length', String(body.length));
    return { headers, body, unmapped };
  }

  if (route.requestFrom === 'query') {
    return (request, matched) => {
      if (request.body.length > 0) refuse('would be lost, as the route has requestFrom: query');
      try {
        return translate(request, readQuery(request.path, matched), true, matched);
      } catch (error) {
        throw within('query', error);
      }
    };
  }

  const gainsBody = isRead(route.match.method) && /^(POST|PUT|PATCH)$/.test(route.to?.method ?? '');
  return (request, matched) => {
    if (request.body.length === 0) {
      if (gainsBody && route.request && mapping.coverage(readQuery(request.path), []).listed) {
        refuse("is empty, and the mapping's fields are in the query; add requestFrom: query");
      }
      return request;
    }
    checkType(route, request);
    const decoded = decodeBody(request, limits, charset);
    const { type, format } = mediaType(decoded.contentType);
    if (type === 'application/json-patch+json') refuse('is a JSON Patch, whose paths a mapping cannot translate');
    const value = format === 'xml' && expected ? respell(decoded.value, expected, route.namespaces) : decoded.value;
    return translate(request, value, format === 'form', matched);
  };
}

/** An operation's body has done its work once routing has read it, where modern takes the key in a GET or a DELETE. */
function spendsBody({ match, to, when }: TranslatedRoute): boolean {
  return when !== undefined && match.method === 'POST' && /^(GET|DELETE)$/.test(to?.method ?? '');
}

/** Makes modern's body. Undefined where the client's goes as it is. */
export function bodyTranslation(plan: Plan, charset: string): BodyTranslation | undefined {
  if (plan.request) return mappedBody(plan, plan.request, charset);
  if (!spendsBody(plan.route)) return undefined;
  return ({ headers }) => ({ headers: withoutHeaders(headers, OF_BODY), body: Buffer.alloc(0) });
}

import { STATUS_CODES } from 'node:http';
import { decodeBody, encodeBody } from '../codecs/body.js';
import { decodeText, encodeAs, UTF8 } from '../codecs/charsets.js';
import { decompress } from '../codecs/compression.js';
import { parseJson } from '../codecs/json.js';
import { type Jsonp, splitJsonp } from '../codecs/jsonp.js';
import { mediaType } from '../codecs/media-type.js';
import { hasOneRoot } from '../codecs/xml.js';
import { refuse, TranslationError } from '../errors.js';
import type { HttpAnswer, HttpRequest, Mapping, RawHeaders, Value } from '../types.js';
import { rewrapped } from './envelope.js';
import { noneMatchNames, translatedTag } from './etag.js';
import { headerList, headerValue, withoutHeaders } from './headers.js';
import { relocation } from './location.js';
import { PagedAnswer } from './paged-answer.js';
import { BODY_HEADERS, isRead, type Plan } from './plan.js';
import { isEnvelope, withNamespaces } from './soap.js';

type Asked = Omit<HttpRequest, 'body'>;

const EMPTY = Buffer.alloc(0);
const OF_BODY = new Set(BODY_HEADERS);
const OF_MODERN_BYTES = new Set([...BODY_HEADERS, 'etag', 'accept-ranges', 'content-range']);

const hasNoBody = (status: number): boolean => status === 204 || status === 205 || status === 304;

/** The XML type of a client that asks for XML and not JSON, or that sent XML and does not ask for JSON. */
function xmlSpokenBy(headers: RawHeaders): string | undefined {
  const accept = headerList(headers, 'accept') ?? '';
  if (/json|text\/html/i.test(accept)) return undefined;
  const sent = headerValue(headers, 'content-type');
  if (mediaType(sent).format === 'xml') return sent;
  const named = /\b(application|text)\/xml\b/i.exec(accept);
  return named ? `${named[0].toLowerCase()}; charset=utf-8` : undefined;
}

function legacyType(value: Value, asked: Asked, modernType: string): string {
  const sent = mediaType(headerValue(asked.headers, 'content-type'));
  // A SOAP client's Accept is its HTTP library's default, and the action in its Content-Type is the request's own.
  if (sent.format === 'xml' && isEnvelope(value)) return `${sent.type}; charset=${sent.charset ?? UTF8}`;
  const xml = xmlSpokenBy(asked.headers);
  if (xml && hasOneRoot(value)) return xml;
  const { type, format, charset } = mediaType(modernType);
  // application/problem+json and its like name a shape that the body no longer has.
  if (type.endsWith('+json') || (format === 'xml' && !hasOneRoot(value))) {
    return charset ? 'application/json; charset=utf-8' : 'application/json';
  }
  return modernType;
}

function jsonpIn({ headers, body }: HttpAnswer, most: number): Jsonp | undefined {
  const label = headerValue(headers, 'content-type');
  if (!mediaType(label).type.endsWith('script')) return undefined;
  return splitJsonp(decodeText(decompress(body, headerList(headers, 'content-encoding'), most), label));
}

function withStatus(answer: HttpAnswer, status: number): HttpAnswer {
  if (status === answer.status) return answer;
  const changed = { ...answer, status, statusText: STATUS_CODES[status] ?? '' };
  if (!hasNoBody(status)) return changed;
  return { ...changed, headers: withoutHeaders(answer.headers, OF_BODY), body: EMPTY };
}

class AnswerTranslation {
  private readonly translateResponse: ((body: Value) => Value) | undefined;
  private readonly statuses: Map<number, number>;

  constructor(private readonly plan: Plan) {
    const { response, route } = plan;
    const { modern, legacy } = route.responseEnvelope ?? {};
    this.translateResponse = response && rewrapped(modern, (value) => response.toLegacy(value), legacy);
    this.statuses = new Map(Object.entries(route.status ?? {}).map(([from, to]) => [Number(from), to]));
  }

  translate(answer: HttpAnswer, asked: Asked): HttpAnswer {
    const status = this.statuses.get(answer.status) ?? answer.status;
    const translated = withStatus(this.withLegacyBody(answer, asked, status), status);
    if (!isRead(asked.method)) return translated;
    if (status === 200 && this.plan.response && this.plan.route.etag !== 'keep') {
      const held = headerList(asked.headers, 'if-none-match');
      if (held && noneMatchNames(held, headerValue(translated.headers, 'etag'))) return withStatus(translated, 304);
    }
    return asked.method === 'HEAD' ? { ...translated, body: EMPTY } : translated;
  }

  private withLegacyBody(answer: HttpAnswer, asked: Asked, status: number): HttpAnswer {
    if (answer.status >= 400) return hasNoBody(status) ? answer : this.withLegacyError(answer, asked);
    const { response, route } = this.plan;
    if (!response || !this.translateResponse || (answer.status >= 300 && answer.status !== 304)) return answer;
    if (answer.status === 206) refuse('is only a part of the whole, and cannot be translated');
    if (hasNoBody(status) || (answer.body.length === 0 && asked.method === 'HEAD')) return this.undescribed(answer);
    if (answer.body.length > 0) return this.withLegacyPayload(answer, asked, this.translateResponse);
    if (!hasNoBody(answer.status)) return answer;
    // Legacy has a body where modern has none, so the mapping's constants make it.
    const fromNothing = rewrapped(undefined, (value) => response.toLegacy(value), route.responseEnvelope?.legacy);
    return this.converted(answer, asked, fromNothing);
  }

  private withLegacyPayload(answer: HttpAnswer, asked: Asked, translate: (body: Value) => Value): HttpAnswer {
    const { route } = this.plan;
    if (!route.paging) return this.converted(answer, asked, translate);
    const paged = new PagedAnswer(route.paging, route, answer.headers, asked);
    const converted = this.converted(answer, asked, (body) => paged.withFigures(translate(paged.cut(body))));
    return { ...converted, headers: paged.headers(converted.headers) };
  }

  private withLegacyError(answer: HttpAnswer, asked: Asked): HttpAnswer {
    const mapping = this.errorMapping(answer.status);
    if (!mapping) return answer;
    if (answer.body.length === 0 && asked.method === 'HEAD') return this.undescribed(answer);
    try {
      return this.converted(answer, asked, (value) => mapping.toLegacy(value));
    } catch (error) {
      // A 5xx is often a gateway's own page, and says what the client needs to know as it is.
      if (answer.status >= 500 && error instanceof TranslationError) return answer;
      throw error;
    }
  }

  private errorMapping(status: number): Mapping | undefined {
    const { errors } = this.plan;
    return errors.get(String(status)) ?? errors.get(status < 500 ? '4xx' : '5xx') ?? errors.get('*');
  }

  /** Without the body, nothing true can be said of its translation's length or tag. */
  private undescribed(answer: HttpAnswer): HttpAnswer {
    const headers = withoutHeaders(answer.headers, OF_MODERN_BYTES);
    const tag = headerValue(answer.headers, 'etag');
    if (tag !== undefined && this.plan.route.etag === 'keep') headers.push('ETag', tag);
    return { ...answer, headers };
  }

  private legacyBody(
    answer: HttpAnswer,
    asked: Asked,
    translate: (body: Value) => Value,
  ): { body: Buffer; contentType: string } {
    const { route, limits } = this.plan;
    const jsonp = jsonpIn(answer, limits.body);
    if (jsonp) {
      const contentType = headerValue(answer.headers, 'content-type') as string;
      const json = decodeText(encodeBody(translate(parseJson(jsonp.json, limits.nesting)), contentType), contentType);
      return { body: encodeAs(jsonp.before + json + jsonp.after, mediaType(contentType).charset ?? UTF8), contentType };
    }
    const decoded =
      answer.body.length > 0 ? decodeBody(answer, limits) : { value: {}, contentType: 'application/json' };
    const value = translate(decoded.value);
    const contentType = route.contentType ?? legacyType(value, asked, decoded.contentType);
    if (mediaType(contentType).format !== 'xml') return { body: encodeBody(value, contentType), contentType };
    // The fields of a SOAP 1.1 fault are in no namespace.
    const { default: _, ...prefixed } = route.namespaces ?? {};
    const namespaces = answer.status >= 400 && isEnvelope(value) ? prefixed : (route.namespaces ?? {});
    return { body: encodeBody(withNamespaces(value, namespaces, contentType), contentType), contentType };
  }

  private converted(answer: HttpAnswer, asked: Asked, translate: (body: Value) => Value): HttpAnswer {
    const { route } = this.plan;
    const { body, contentType } = this.legacyBody(answer, asked, translate);
    const headers = withoutHeaders(answer.headers, OF_MODERN_BYTES);
    headers.push('Content-Type', contentType, 'Content-Length', String(body.length));
    const tag = headerValue(answer.headers, 'etag');
    if (tag !== undefined && route.etag !== 'drop') {
      headers.push('ETag', route.etag === 'keep' ? tag : translatedTag(body, tag));
    }
    return { status: answer.status, statusText: answer.statusText, headers, body };
  }
}

/** Makes modern's answer the one that legacy would have given. Undefined where it may be streamed as it is. */
export function answerTranslation(plan: Plan): ((answer: HttpAnswer, asked: Asked) => HttpAnswer) | undefined {
  const { route } = plan;
  const relocate = relocation(route, plan.routes);
  const stated = plan.response ?? route.error ?? route.status ?? route.location;
  // Holding a download or an event stream in memory is too high a price for a Location that it seldom has.
  const mayCreate = route.creates !== undefined || (route.to !== undefined && /^(POST|PUT)$/.test(route.match.method));
  if (stated === undefined && !(relocate && mayCreate)) return undefined;
  const translation = new AnswerTranslation(plan);
  return (answer: HttpAnswer, asked: Asked): HttpAnswer => {
    const headers = relocate?.(answer.headers, asked.headers) ?? answer.headers;
    return translation.translate(headers === answer.headers ? answer : { ...answer, headers }, asked);
  };
}

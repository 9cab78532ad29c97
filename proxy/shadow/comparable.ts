import {
  type HttpAnswer,
  type HttpRequest,
  headerList,
  headerValue,
  type Translator,
  withoutHeaders,
} from '../../acl/index.js';

/** Each side has validators of its own, so one would answer 304 or 206 where the other sends it all. */
const CONDITIONS = new Set([
  'if-none-match',
  'if-modified-since',
  'if-match',
  'if-unmodified-since',
  'if-range',
  'range',
]);
const CONDITIONAL_STATUSES = new Set([206, 304, 412, 416]);
const ACCEPT_ENCODING = new Set(['accept-encoding']);

const isReadable = (coding: string): boolean => /^\s*((x-)?gzip|deflate|br|identity|)\s*(;|$)/i.test(coding);

/** The request as it is sent for a comparison: for the whole answer, in a coding that can be undone. */
export function comparable(request: HttpRequest, dropsConditions: boolean): HttpRequest {
  let headers = dropsConditions ? withoutHeaders(request.headers, CONDITIONS) : request.headers;
  const codings = headerList(headers, 'accept-encoding')?.split(',');
  if (codings && !codings.every(isReadable)) {
    const kept = codings.filter(isReadable).join().trim() || 'identity';
    headers = [...withoutHeaders(headers, ACCEPT_ENCODING), 'Accept-Encoding', kept];
  }
  return { ...request, headers };
}

/** Modern's answer as the live path would pass it on, held or streamed. Throws as `Translator.answer` does. */
export function clientsAnswer(translator: Translator, answer: HttpAnswer, asked: HttpRequest): HttpAnswer {
  if (translator.needsAnswer) return translator.answer(answer, asked);
  return translator.relocate ? { ...answer, headers: translator.relocate(answer.headers, asked.headers) } : answer;
}

/** Why a client's answer cannot be compared, if it cannot. */
export function unfit({ status, headers }: Omit<HttpAnswer, 'body'>): string | undefined {
  if (CONDITIONAL_STATUSES.has(status)) return 'the client asked for a range, or on a condition';
  if (status === 101 || headerValue(headers, 'content-type')?.startsWith('text/event-stream')) {
    return 'the answer is a stream';
  }
  const readable = headerList(headers, 'content-encoding')?.split(',').every(isReadable) ?? true;
  return readable ? undefined : 'the answer is compressed with neither gzip, deflate nor brotli';
}

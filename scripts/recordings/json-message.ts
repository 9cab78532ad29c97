import iconv from 'iconv-lite';
import {
  type Fields,
  type HttpAnswer,
  headerValue,
  isFields,
  mediaType,
  type RawHeaders,
  stringifyJson,
  type Value,
  withoutHeaders,
} from '../../acl/index.js';
import { LARGEST_ANSWER, NO_BODY, statusOf, toWire, Unusable } from './entry.js';

const BOUNDARY = 'strangler-replayed-form';
const ESCAPED = /^(?:[\w.~*+!'()-]|%[\da-f]{2})*$/i;
const OF_RECORDED_BYTES = new Set(['content-type', 'content-encoding', 'content-length']);

export type TypedBody = [body: Buffer, type: string | undefined];

export const textIn = (value: Value | undefined): string | undefined =>
  typeof value === 'string' && value !== '' ? value : undefined;

export const objectsIn = (value: Value | undefined): Fields[] => (Array.isArray(value) ? value.filter(isFields) : []);

/** From `{ name: value }`, `{ name: [values] }`, `[{ name, value }]` or `[[name, value]]`. */
export function headersOf(given: Value | undefined): RawHeaders {
  const pairs = Array.isArray(given)
    ? given.map((header) => (isFields(header) ? [header.name, header.value] : header))
    : Object.entries(isFields(given) ? given : {});
  return pairs.flatMap((pair) => {
    if (!Array.isArray(pair) || typeof pair[0] !== 'string') throw new Unusable('a header is not valid');
    const values = [pair[1] ?? ''].flat().filter((value) => !/^\[?redacted\]?$/i.test(String(value)));
    return values.flatMap((value) => [String(pair[0]), toWire(String(value))]);
  });
}

export function inCharset(text: string, contentType: string | undefined): Buffer {
  const { charset } = mediaType(contentType);
  return charset && iconv.encodingExists(charset) ? iconv.encode(text, charset) : Buffer.from(text);
}

/** From fields with `name`, `value`, and perhaps `fileName` and `contentType`. */
export function multipartOf(params: Fields[], type: string): TypedBody {
  const declared = /boundary="?([^";]+)/i.exec(type)?.[1];
  const boundary = declared ?? BOUNDARY;
  const quoted = (text: Value | undefined): string => `"${String(text).replace(/["\r\n]/g, encodeURIComponent)}"`;
  const parts = params.map(({ name, value, fileName, contentType }) => {
    if (fileName && (!value || value === '(binary)')) throw new Unusable('an uploaded file was not recorded');
    const file = fileName ? `; filename=${quoted(fileName)}` : '';
    const own = contentType ? `Content-Type: ${String(contentType).replace(/[\r\n]/g, '')}\r\n` : '';
    return `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(name)}${file}\r\n${own}\r\n${value ?? ''}\r\n`;
  });
  return [Buffer.from(`${parts.join('')}--${boundary}--\r\n`), declared ? type : `${type}; boundary=${BOUNDARY}`];
}

/** A HAR body. Some browsers record form fields as they were sent, and others decoded. */
function posted(data: Fields, declared: string | undefined): TypedBody {
  const type = declared ?? textIn(data.mimeType);
  const text = textIn(data.text);
  if (text) return [data.encoding === 'base64' ? Buffer.from(text, 'base64') : inCharset(text, type), type];
  const params = objectsIn(data.params);
  if (params.length === 0) return [NO_BODY, declared];
  if (type && /^multipart\//i.test(type)) return multipartOf(params, type);
  const escaped = (part: Value | undefined): string =>
    ESCAPED.test(String(part ?? '')) ? String(part ?? '') : encodeURIComponent(String(part).toWellFormed());
  const form = params.map(({ name, value }) => `${escaped(name)}=${escaped(value)}`).join('&');
  return [Buffer.from(form), type ?? 'application/x-www-form-urlencoded'];
}

/** A message's headers and body, from `postData`, `bodyBase64` or `body`. */
export function withBody(message: Fields, given: RawHeaders): [RawHeaders, Buffer] {
  const { postData, body, bodyBase64 } = message;
  const declared = headerValue(given, 'content-type');
  function read(): TypedBody {
    if (isFields(postData)) return posted(postData, declared);
    if (typeof bodyBase64 === 'string') return [Buffer.from(bodyBase64, 'base64'), declared];
    if (body === undefined || body === null) return [NO_BODY, declared];
    if (typeof body === 'string') return [inCharset(body, declared), declared];
    return [Buffer.from(stringifyJson(body)), declared ?? 'application/json'];
  }
  const [bytes, type] = read();
  // A body that was recorded as text is no longer compressed.
  const binary = bodyBase64 !== undefined || (isFields(postData) && postData.encoding === 'base64');
  const headers = withoutHeaders(given, new Set(binary ? ['content-type'] : ['content-type', 'content-encoding']));
  return [type ? [...headers, 'Content-Type', type] : headers, bytes];
}

/** The `response` of a HAR entry or of a JSON line; undefined where the client got none. */
export function answerOf(response: Fields): HttpAnswer | undefined {
  const status = statusOf(response.status);
  if (status === undefined) return undefined;
  // Firefox joins repeated headers with line breaks.
  const given = headersOf(response.headers).flatMap((text, at, all) =>
    at % 2 === 0 ? [] : text.split('\n').flatMap((line) => [all[at - 1] as string, line]),
  );
  const location = textIn(response.redirectURL);
  if (location && headerValue(given, 'location') === undefined) given.push('Location', toWire(location));
  for (const { name, value } of headerValue(given, 'set-cookie') === undefined ? objectsIn(response.cookies) : []) {
    given.push('Set-Cookie', toWire(`${name}=${value}`));
  }
  const { content } = response;
  // A HAR's content is decompressed, though its headers say otherwise.
  const [headers, body] = isFields(content)
    ? withBody({ postData: content }, [
        ...withoutHeaders(given, OF_RECORDED_BYTES),
        ...['Content-Type', headerValue(given, 'content-type') ?? textIn(content.mimeType) ?? ''],
      ])
    : withBody(response, given);
  const mayHoldValues = !/^(image|font|audio|video)\/|css|wasm|pdf|zip|script/.test(
    headerValue(headers, 'content-type') ?? '',
  );
  return { status, statusText: '', headers, body: mayHoldValues && body.length <= LARGEST_ANSWER ? body : NO_BODY };
}

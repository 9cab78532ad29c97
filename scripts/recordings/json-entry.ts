import iconv from 'iconv-lite';
import {
  type Fields,
  headerValue,
  isFields,
  mediaType,
  type RawHeaders,
  stringifyJson,
  type Value,
  withoutHeaders,
} from '../../acl/index.js';
import { NO_BODY, type Recorded, recorded, toWire, Unusable } from './entry.js';

const BOUNDARY = 'strangler-replayed-form';
const ESCAPED = /^(?:[\w.~*+!'()-]|%[\da-f]{2})*$/i;

const textAt = (fields: Fields, ...names: string[]): string | undefined =>
  names.map((name) => fields[name]).find((value): value is string => typeof value === 'string' && value !== '');

/** From `{ name: value }`, `{ name: [values] }`, `[{ name, value }]` or `[[name, value]]`. */
function headersOf(given: Value | undefined): RawHeaders {
  const pairs = Array.isArray(given)
    ? given.map((header) => (isFields(header) ? [header.name, header.value] : header))
    : Object.entries(isFields(given) ? given : {});
  return pairs.flatMap((pair) => {
    if (!Array.isArray(pair) || typeof pair[0] !== 'string') throw new Unusable('a header is not valid');
    return [pair[1] ?? ''].flat().flatMap((value) => [String(pair[0]), toWire(String(value))]);
  });
}

function inCharset(text: string, contentType: string | undefined): Buffer {
  const { charset } = mediaType(contentType);
  return charset && iconv.encodingExists(charset) ? iconv.encode(text, charset) : Buffer.from(text);
}

function multipart(params: Fields[], boundary: string): Buffer {
  const quoted = (text: Value | undefined): string => `"${String(text).replace(/["\r\n]/g, encodeURIComponent)}"`;
  const parts = params.map(({ name, value, fileName, contentType }) => {
    if (fileName && (!value || value === '(binary)')) throw new Unusable('an uploaded file was not recorded');
    const file = fileName ? `; filename=${quoted(fileName)}` : '';
    const type = contentType ? `Content-Type: ${String(contentType).replace(/[\r\n]/g, '')}\r\n` : '';
    return `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(name)}${file}\r\n${type}\r\n${value ?? ''}\r\n`;
  });
  return Buffer.from(`${parts.join('')}--${boundary}--\r\n`);
}

/** A HAR body, and its type. Some browsers record form fields as they were sent, and others decoded. */
function posted(data: Fields, declared: string | undefined): [Buffer, string | undefined] {
  const type = declared ?? textAt(data, 'mimeType');
  const text = textAt(data, 'text');
  if (text) return [data.encoding === 'base64' ? Buffer.from(text, 'base64') : inCharset(text, type), type];
  const params = Array.isArray(data.params) ? data.params.filter(isFields) : [];
  if (params.length === 0) return [NO_BODY, declared];
  if (type && /^multipart\//i.test(type)) {
    const boundary = /boundary="?([^";]+)/i.exec(type)?.[1];
    return [multipart(params, boundary ?? BOUNDARY), boundary ? type : `${type}; boundary=${BOUNDARY}`];
  }
  const escaped = (part: Value | undefined): string =>
    ESCAPED.test(String(part ?? '')) ? String(part ?? '') : encodeURIComponent(String(part).toWellFormed());
  const form = params.map(({ name, value }) => `${escaped(name)}=${escaped(value)}`).join('&');
  return [Buffer.from(form), type ?? 'application/x-www-form-urlencoded'];
}

function bodyOf(request: Fields, declared: string | undefined): [Buffer, string | undefined] {
  const { postData, body, bodyBase64 } = request;
  if (isFields(postData)) return posted(postData, declared);
  if (typeof bodyBase64 === 'string') return [Buffer.from(bodyBase64, 'base64'), declared];
  if (body === undefined || body === null) return [NO_BODY, declared];
  if (typeof body === 'string') return [inCharset(body, declared), declared];
  return [Buffer.from(stringifyJson(body)), declared ?? 'application/json'];
}

/** A request from a HAR entry, or from a JSON line in one of the shapes that servers log. */
export function fromJson(entry: Value): Recorded {
  if (!isFields(entry)) throw new Unusable('the entry is not a JSON object');
  const request = isFields(entry.request) ? entry.request : entry;
  const [, lineMethod, lineUrl] = /^(\S+) (\S+)/.exec(textAt(entry, 'request') ?? '') ?? [];
  const url = lineUrl ?? textAt(request, 'url', 'request_uri', 'uri', 'path');
  if (url === undefined) throw new Unusable('the entry has no url or path');
  const query = textAt(request, 'query', 'query_string', 'args')?.replace(/^[?-]$|^\?/, '');
  const given = headersOf(request.headers);
  const declared = headerValue(given, 'content-type');
  const [body, type] = bodyOf(request, declared);
  if (body.length === 0 && Number(headerValue(given, 'content-length')) > 0)
    throw new Unusable('its body was not recorded');
  // A body that was recorded as text is no longer compressed.
  const binary =
    request.bodyBase64 !== undefined || (isFields(request.postData) && request.postData.encoding === 'base64');
  const headers = withoutHeaders(given, new Set(binary ? ['content-type'] : ['content-type', 'content-encoding']));
  if (type) headers.push('Content-Type', type);
  const host = textAt(request, 'host');
  if (host) headers.push('Host', toWire(host));
  const method = lineMethod ?? textAt(request, 'method', 'request_method') ?? 'GET';
  return recorded(method.trim(), toWire(query && !url.includes('?') ? `${url}?${query}` : url), headers, body);
}

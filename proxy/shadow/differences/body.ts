import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import {
  type BodyLimits,
  decodeBody,
  decodeText,
  decompress,
  headerList,
  headerValue,
  LimitError,
  type Message,
  mediaType,
  parseJson,
  splitJsonp,
  TranslationError,
  type Value,
} from '../../../acl/index.js';
import { readHtml } from './html.js';

export interface Body {
  format: 'json' | 'xml' | 'form' | 'html' | 'text' | 'binary' | 'empty';
  value: Value | undefined;
  /** It is not what its headers say, and is read as text or bytes instead. */
  malformed: boolean;
  /** The function around JSONP. */
  callback?: string;
}

/** Undefined where the bytes are not what `read` takes them for. */
function tried<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof TranslationError || (error instanceof LimitError && error.limit === 'nesting'))
      return undefined;
    throw error;
  }
}

function binary(bytes: Buffer, malformed: boolean): Body {
  const digest = createHash('sha256').update(bytes).digest('hex');
  return { format: 'binary', value: `${bytes.length} bytes, SHA-256 ${digest}`, malformed };
}

function textOf(bytes: Buffer, contentType: string): string | undefined {
  const { type, format, charset } = mediaType(contentType);
  const textual = format || charset || /^text\/|script$|yaml$|ndjson$/.test(type);
  if (!textual) return type === '' && isUtf8(bytes) && !bytes.includes(0) ? bytes.toString() : undefined;
  // Browsers read unlabelled bytes as Windows-1252. Latin-1 has a character for every byte, so hides no difference.
  return (
    tried(() => decodeText(bytes, contentType)) ??
    tried(() => decodeText(bytes, 'text/plain; charset=windows-1252')) ??
    bytes.toString('latin1')
  );
}

function readJsonp(text: string, { nesting }: BodyLimits): Body | undefined {
  const jsonp = splitJsonp(text);
  const value = jsonp && tried(() => parseJson(jsonp.json, nesting));
  return !jsonp || value === undefined
    ? undefined
    : { format: 'json', value, malformed: false, callback: jsonp.callback };
}

/** Reads any body. Throws only LimitError, for one that is too large. */
export function readBody({ headers, body }: Message, limits: BodyLimits, assumedCharset?: string): Body {
  const bytes = tried(() => decompress(body, headerList(headers, 'content-encoding'), limits.body));
  if (!bytes) return binary(body, true);
  if (bytes.length === 0) return { format: 'empty', value: undefined, malformed: false };
  const contentType = headerValue(headers, 'content-type') ?? '';
  const media = mediaType(contentType);
  const plain = { headers: ['content-type', contentType], body: bytes };
  const decoded = tried(() => decodeBody(plain, limits, assumedCharset));
  if (decoded)
    return { format: mediaType(decoded.contentType).format ?? 'json', value: decoded.value, malformed: false };
  const text = textOf(bytes, contentType);
  if (text === undefined) return binary(bytes, false);
  const jsonp = readJsonp(text, limits);
  if (jsonp) return jsonp;
  const page = /^(text\/html|application\/xhtml\+xml)$/.test(media.type) ? tried(() => readHtml(text)) : undefined;
  if (page !== undefined) return { format: 'html', value: page, malformed: false };
  const lines = text.replace(/(\r\n?|\n)$/, '').split(/\r\n?|\n/);
  return { format: 'text', value: { lines }, malformed: media.format !== undefined };
}

/** A body for showing whole: text as it reads, and not as the lines by which it is compared. */
export function wholeOf({ format, value }: Body): Value | undefined {
  return format === 'text' ? (value as { lines: string[] }).lines.join('\n') : value;
}

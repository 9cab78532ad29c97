import { quoted, refuse } from '../errors.js';
import { headerList, headerValue } from '../http/headers.js';
import type { BodyLimits, Message, Value } from '../types.js';
import {
  charsetOf,
  decodeAs,
  decodeText,
  encodeAs,
  escapeMissing,
  isUtf8Name,
  markedCharset,
  UTF8,
  withoutMark,
} from './charsets.js';
import { decompress } from './compression.js';
import { parseForm, stringifyForm } from './form.js';
import { DEEPEST, parseJson, stringifyJson } from './json.js';
import { mediaType, withCharset } from './media-type.js';
import { carriedByXml, parseXml, stringifyXml } from './xml.js';

export interface DecodedBody {
  value: Value;
  /** What to give encodeBody to write the same format and charset. */
  contentType: string;
}

/** Types under which old servers and careless clients send JSON or XML. Only here does the content tell the format. */
const VAGUE = /^(|text\/(plain|html)|application\/octet-stream|(text|application)\/(x-)?javascript)$/;

function unreadable(type: string): never {
  refuse(`is not JSON, XML or a form (${type ? `its Content-Type is ${quoted(type)}` : 'it has no Content-Type'})`);
}

/**
 * Reads a JSON, XML or form body, whatever its compression and charset. `assumedCharset` is for a body that names
 * none. Throws TranslationError or LimitError.
 */
export function decodeBody(message: Message, limits: BodyLimits, assumedCharset: string = UTF8): DecodedBody {
  const body = decompress(message.body, headerList(message.headers, 'content-encoding'), limits.body);
  const nesting = Math.min(limits.nesting, DEEPEST);
  const label = headerValue(message.headers, 'content-type') ?? '';
  const media = mediaType(label);
  if (!media.format && !VAGUE.test(media.type)) unreadable(media.type);
  const charset = charsetOf(body, label, assumedCharset);
  const decoded = (value: Value, type: string): DecodedBody => ({
    value,
    contentType: charset === (mediaType(type).charset ?? UTF8) ? type : withCharset(type, charset),
  });

  if (media.format === 'form') {
    // A byte-order mark comes from an editor, and says nothing of the bytes behind percent escapes.
    if (!markedCharset(body)) return decoded(parseForm(body, charset, nesting), label);
    return { value: parseForm(Buffer.from(decodeText(body)), UTF8, nesting), contentType: media.type };
  }
  if (body.length === 0) refuse('is empty');
  const text = withoutMark(decodeAs(body, charset));
  if (media.format === 'json') return decoded(parseJson(text, nesting), label);
  if (media.format === 'xml') return decoded(parseXml(text, nesting), label);
  if (/^\s*[{[]/.test(text)) return decoded(parseJson(text, nesting), media.type ? label : 'application/json');
  const xml = media.type === 'text/html' ? /^\s*<\?xml/ : /^\s*</;
  return xml.test(text) ? decoded(parseXml(text, nesting), 'application/xml') : unreadable(media.type);
}

function jsonEscape(character: string): string {
  return character.replace(/[\s\S]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Writes a value in the format and charset that `contentType` names; as JSON where it names no format. */
export function encodeBody(value: Value, contentType: string): Buffer {
  const { format, charset = UTF8 } = mediaType(contentType);
  if (format === 'form') return Buffer.from(stringifyForm(value, charset), 'latin1');
  if (format === 'xml') return encodeAs(stringifyXml(value, isUtf8Name(charset) ? UTF8 : charset), charset);
  return encodeAs(escapeMissing(stringifyJson(value), charset, jsonEscape), charset);
}

/**
 * The value as it reads back from that format: XML and forms have only text, and cannot tell a list of one from its
 * item. It need not have a root element. Throws TranslationError for what the format cannot hold at all.
 */
export function asCarried(value: Value, contentType: string): Value {
  const { format } = mediaType(contentType);
  if (format === 'xml') return carriedByXml(value, DEEPEST);
  return format === 'form' ? parseForm(Buffer.from(stringifyForm(value, UTF8)), UTF8, DEEPEST) : value;
}

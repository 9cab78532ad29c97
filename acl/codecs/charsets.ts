import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { quoted, refuse } from '../errors.js';
import { mediaType } from './media-type.js';

export const UTF8 = 'utf-8';

/** Node encodings that iconv-lite also answers to, and that are not character sets. */
const NOT_CHARSETS = /base64|hex/i;

export function isCharset(name: string): boolean {
  return iconv.encodingExists(name) && !NOT_CHARSETS.test(name);
}

export function isUtf8Name(charset: string): boolean {
  return charset === UTF8 || charset === 'utf8';
}

function known(charset: string): string {
  return isCharset(charset) ? charset : refuse(`has the unknown charset ${quoted(charset)}`);
}

export function markedCharset(body: Buffer): string | undefined {
  const [a, b, c, d] = [body[0], body[1], body[2], body[3]];
  if (a === 0xef && b === 0xbb && c === 0xbf) return UTF8;
  if (a === 0xff && b === 0xfe) return c === 0 && d === 0 ? 'utf-32' : 'utf-16';
  if (a === 0xfe && b === 0xff) return 'utf-16';
  return a === 0 && b === 0 && c === 0xfe && d === 0xff ? 'utf-32' : undefined;
}

/** What the first bytes say: UTF-16 shows in the zeros of ASCII characters, and markup may name its charset. */
function evidentCharset(body: Buffer, type: string): string | undefined {
  if (body.length >= 4 && body.length % 2 === 0) {
    if (body[0] && body[1] === 0 && body[2] && body[3] === 0) return 'utf-16le';
    if (body[0] === 0 && body[1] && body[2] === 0 && body[3]) return 'utf-16be';
  }
  const html = type === 'text/html';
  if (body[0] !== 0x3c && !html) return undefined;
  const head = body.toString('latin1', 0, 1024);
  const named =
    /^<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]+)/.exec(head) ??
    (html ? /<meta[^>]*charset\s*=\s*["']?([\w.:-]+)/i.exec(head) : null);
  const charset = named?.[1]?.toLowerCase();
  // A name that could be read as ASCII is not in UTF-16, whatever it says. .NET's StringWriter writes these.
  return charset?.startsWith('utf-16') ? UTF8 : charset;
}

/** RFC 7303 §3.2: a byte-order mark, then Content-Type, then the document's own word. */
export function charsetOf(body: Buffer, contentType: string | undefined, otherwise: string = UTF8): string {
  const { type, charset } = mediaType(contentType);
  return markedCharset(body) ?? charset ?? evidentCharset(body, type) ?? otherwise;
}

/** Refuses bytes that the charset has no character for, where a lenient decoder would put U+FFFD. */
export function decodeAs(bytes: Buffer, charset: string): string {
  if (isUtf8Name(charset)) {
    if (!isUtf8(bytes)) refuse('is not valid UTF-8, and no other charset is named');
    return bytes.toString();
  }
  const text = iconv.decode(bytes, known(charset));
  const damaged = /^(utf|ucs)-?(16|32|2|4)/.test(charset)
    ? bytes.length % 2 === 1
    : text.includes('\ufffd') && charset !== 'gb18030';
  return damaged ? refuse(`is not valid ${charset}`) : text;
}

export function encodeAs(text: string, charset: string): Buffer {
  return isUtf8Name(charset) ? Buffer.from(text) : iconv.encode(text, known(charset));
}

/** Replaces each character that the charset lacks, which an encoder would turn into `?`. */
export function escapeMissing(text: string, charset: string, spell: (character: string) => string): string {
  if (isUtf8Name(charset)) return text;
  const spelt = new Map<string, string>();
  return text.replace(/[\u0080-\u{10ffff}]/gu, (character) => {
    let spelling = spelt.get(character);
    if (spelling === undefined) {
      const held = character !== '\ufffd' && iconv.decode(encodeAs(character, charset), charset) === character;
      spelling = held ? character : spell(character);
      spelt.set(character, spelling);
    }
    return spelling;
  });
}

export function withoutMark(text: string): string {
  return text.charCodeAt(0) === 0xfeff ? text.slice(1) : text;
}

/** A body as text, without its byte-order mark. Throws TranslationError for bytes that are not in the charset. */
export function decodeText(body: Buffer, contentType?: string): string {
  return withoutMark(decodeAs(body, charsetOf(body, contentType)));
}

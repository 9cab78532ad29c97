import type { RawHeaders } from '../../acl/index.js';
import { MalformedAnswer } from './faults.js';
import type { AnswerHead } from './types.js';

/** An answer's head, and how its body ends. */
export interface ReadHead {
  head: AnswerHead;
  /** Such as `HTTP/1.1 200`. */
  start: string;
  /** Just past its blank line. */
  end: number;
  /** Bytes of body, if it may have one. */
  length: number | 'chunked' | 'until closed';
  /** It was not in the form that RFC 9112 asks for. */
  odd: boolean;
}

export const CR = 0x0d;
export const LF = 0x0a;
const BLANK_LINE = Buffer.from('\r\n\r\n');
const STRICT = /^HTTP\/1\.[01] \d{3}(?: [^\r\n]*)?\r\n(?:[\w!#$%&'*+.^`|~-]+:[\t -~\x80-\xff]*\r\n)*\r\n$/;
const OF_THE_CONNECTION = /^(?:connection|keep-alive|content-length|transfer-encoding)$/i;
const STATUS_LINE = /^HTTP\/1\.(\d)[ \t]+(\d{3})(?:[ \t](.*))?$/is;
const FIELD = /^([\w!#$%&'*+.^`|~-]+)[ \t]*:(.*)$/s;

const isBlank = (code: number): boolean => code === 0x20 || code === 0x09;

/** Not `trim`, which takes the byte A0 of a UTF-8 letter for a space. */
function between(text: string, from: number, to: number): string {
  let [start, end] = [from, to];
  while (start < end && isBlank(text.charCodeAt(start))) start++;
  while (end > start && isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

/** RFC 9112 lets a proxy mend bare line feeds (2.2), a space before the colon (5.1) and folded lines (5.2). */
function inStrictForm(text: string): string {
  const [first = '', ...lines] = text.replace(/\r?\n[ \t]+/g, ' ').split(/\r*\n/);
  const [, minor, status, statusText = ''] = STATUS_LINE.exec(first) ?? [];
  if (!status) throw new MalformedAnswer('its answer has no status line');
  const fields = lines.map((line) => {
    const [, name, value = ''] = FIELD.exec(line) ?? [];
    // A line that is no header, such as a script's warning, is left out.
    return name ? `${name}:${value.replace(/[^\t -~\x80-\xff]/g, ' ')}\r\n` : '';
  });
  return `HTTP/1.${minor === '0' ? 0 : 1} ${status} ${statusText.replaceAll('\r', ' ')}\r\n${fields.join('')}\r\n`;
}

/** The one framing header that says what these do (RFC 9112 6.3), if any. Throws MalformedAnswer where they contradict each other. */
function framingOf(headers: RawHeaders, places: number[]): RawHeaders {
  const values = (nameLength: number): string[] =>
    places.flatMap((at) => (headers[at]?.length === nameLength ? (headers[at + 1] as string).split(/\s*,\s*/) : []));
  const codings = values('transfer-encoding'.length).filter((coding) => !/^(identity|binary|8bit|)$/i.test(coding));
  if (codings.some((coding) => coding.toLowerCase() !== 'chunked')) {
    throw new MalformedAnswer('its answer has a transfer coding other than chunked');
  }
  if (codings.length > 0) return ['Transfer-Encoding', 'chunked'];
  const lengths = new Set(values('content-length'.length).map((text) => (/^\d{1,15}$/.test(text) ? Number(text) : -1)));
  if (lengths.size > 1 || lengths.has(-1)) throw new MalformedAnswer('its answer has no single Content-Length');
  return [...lengths].flatMap((length) => ['Content-Length', String(length)]);
}

/** Just past the blank line that ends a head, whatever its lines end in; -1 if that has not come. */
function headEnd(bytes: Buffer, from: number): number {
  for (let at = bytes.indexOf(LF, from); at >= 0; at = bytes.indexOf(LF, at + 1)) {
    if (bytes[at + 1] === LF) return at + 2;
    if (bytes[at + 1] === CR && bytes[at + 2] === LF) return at + 3;
  }
  return -1;
}

/** Reads the head that begins at `from`; undefined if it is not whole. Throws MalformedAnswer if it has no one meaning. */
export function readHead(bytes: Buffer, from: number): ReadHead | undefined {
  const blank = bytes.indexOf(BLANK_LINE, from);
  const text = blank < 0 ? '' : bytes.toString('latin1', from, blank + BLANK_LINE.length);
  if (STRICT.test(text)) return parse(text, from + text.length, false);
  const end = headEnd(bytes, from);
  return end < 0 ? undefined : parse(inStrictForm(bytes.toString('latin1', from, end)), end, true);
}

function parse(text: string, end: number, changed: boolean): ReadHead {
  const statusEnd = text.indexOf('\r');
  const headers: RawHeaders = [];
  const framing: number[] = [];
  for (let at = statusEnd + 2; at < text.length - 2; ) {
    const colon = text.indexOf(':', at);
    const lineEnd = text.indexOf('\r', colon);
    const name = text.slice(at, colon);
    const lower = name.length === 14 || name.length === 17 ? name.toLowerCase() : '';
    if (lower === 'content-length' || lower === 'transfer-encoding') framing.push(headers.length);
    headers.push(name, between(text, colon + 1, lineEnd));
    at = lineEnd + 2;
  }
  const head = { status: Number(text.slice(9, 12)), statusText: text.slice(13, statusEnd), headers };
  const [first, another] = framing;
  let value = first === undefined ? undefined : (headers[first + 1] as string);
  const usual = first !== undefined && headers[first]?.length === 14 ? /^\d{1,15}$/ : /^chunked$/;
  const odd = another !== undefined || (value !== undefined && !usual.test(value));
  if (odd) {
    const one = framingOf(headers, framing);
    head.headers = [...headers.filter((_, at) => !framing.includes(at - (at % 2))), ...one];
    value = one[1];
  }
  return {
    head,
    start: text.slice(0, 12),
    end,
    length: value === undefined ? 'until closed' : value === 'chunked' ? value : Number(value),
    odd: odd || changed,
  };
}

/**
 * The head for the parser, in the strict form. Of a final answer it needs only the headers that say where the answer
 * and the connection end, and each further one would cost it two calls out of WebAssembly.
 */
export function headForParser({ start, head: { status, statusText, headers } }: ReadHead): string {
  let text = status < 200 ? `${start} ${statusText}\r\n` : `${start}\r\n`;
  for (let at = 0; at < headers.length; at += 2) {
    const name = headers[at] as string;
    if (status < 200 || (name.length >= 10 && OF_THE_CONNECTION.test(name))) text += `${name}:${headers[at + 1]}\r\n`;
  }
  return `${text}\r\n`;
}

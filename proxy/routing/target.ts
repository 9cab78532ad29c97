import { unescape as unescapeLeniently } from 'node:querystring';
import { splitQuery } from '../../config/template.js';

/** One way to understand a path: its segments, decoded and as they were sent. */
export interface Reading {
  decoded: string[];
  escaped: string[];
}

const SCHEME_AND_HOST = /^[a-z][a-z0-9+.-]*:\/\/[^/?#]*/i;
const NEEDS_CARE = /[%;\\\u0080-\uffff]|\/\./;
const DOT_SEGMENT = /(?:^|[/\\])\.\.?(?:$|[/\\;])/;

/** The path and query of an origin-form or absolute-form target (RFC 9112, 3.2); undefined for the other forms. */
export function splitTarget(url: string): [path: string, query: string] | undefined {
  let target = url;
  if (target.charCodeAt(0) !== 0x2f) {
    const origin = SCHEME_AND_HOST.exec(target)?.[0];
    if (!origin) return undefined;
    target = target.slice(origin.length).replace(/^\/?/, '/');
  }
  const fragment = target.indexOf('#');
  return splitQuery(fragment < 0 ? target : target.slice(0, fragment));
}

/** Unescaped bytes above 127, which Node gives as one character each, as the UTF-8 that they nearly always are. */
export function fromWire(text: string): string {
  return /[\x80-\xff]/.test(text) && !/[\u0100-\uffff]/.test(text) ? Buffer.from(text, 'latin1').toString() : text;
}

/** Never throws: a stray `%` stays, and bytes that are not UTF-8 become U+FFFD. */
export function decode(text: string): string {
  return text.includes('%') ? unescapeLeniently(text) : text;
}

/** Whether some server would take part of this decoded text for `.` or `..`. */
export function hasDotSegment(decoded: string): boolean {
  return DOT_SEGMENT.test(decoded);
}

function segmentsOf(path: string): string[] {
  const segments: string[] = [];
  for (let start = 0; start < path.length; ) {
    const slash = path.indexOf('/', start);
    const end = slash < 0 ? path.length : slash;
    if (end > start) segments.push(path.slice(start, end));
    start = end + 1;
  }
  return segments;
}

function read(path: string, resolveDots: boolean): Reading {
  const reading: Reading = { decoded: [], escaped: [] };
  for (const escaped of segmentsOf(path)) {
    const decoded = decode(fromWire(escaped));
    if (!resolveDots || (decoded !== '.' && decoded !== '..')) {
      reading.decoded.push(decoded);
      reading.escaped.push(escaped);
    } else if (decoded === '..') {
      reading.decoded.pop();
      reading.escaped.pop();
    }
  }
  return reading;
}

/**
 * What servers make of a path, the likeliest first. An ordinary path has one reading. Others are also read as by
 * servers that take `%2F` and `\` for a slash, and as by those that leave dot segments and a bare `;` alone.
 */
export function readingsOf(path: string): [Reading, ...Reading[]] {
  if (!NEEDS_CARE.test(path)) {
    const segments = segmentsOf(path);
    return [{ decoded: segments, escaped: segments }];
  }
  const bare = path.replace(/;[^/]*/g, '');
  return [
    read(bare, true),
    read(bare.replace(/%2f|%5c|\\/gi, '/'), true),
    read(path.replace(/;[^/;=]*=[^/]*/g, ''), false),
  ];
}

/** Every value that some server would read under this lower-case name: also as `NAME`, `name[]` or after a `;`. */
export function queryValues(query: string, name: string): string[] {
  const values: string[] = [];
  for (const [given, value] of new URLSearchParams(fromWire(query))) {
    const lower = given.toLowerCase();
    if (lower === name || lower.startsWith(`${name}[`)) values.push(value);
    if (value.includes(';')) {
      const hidden = value.split(';').filter((pair, index) => index > 0 && pair.toLowerCase().startsWith(`${name}=`));
      values.push(...hidden.map((pair) => pair.slice(name.length + 1)));
    }
  }
  return values;
}

import { headerValue } from '../../acl/index.js';
import { type Chunks, split } from './bytes.js';
import { type Entry, entryAt, NO_BODY, type Recorded, recorded, TOO_LARGE, Unusable } from './entry.js';

const SEPARATOR = Buffer.from('\n🐵🙈🙉');
const CUT_SHORT = 'its body is cut short';

/** `TYPE ID NANOSECONDS [LATENCY]`. */
export const RECORD_LINE = /^(\s*)([123]) \S+ \d+(?: -?\d+)?[ \t]*\r?\n/;

function unchunked(text: string): Buffer {
  const sizeLine = /(?:\r?\n)?([\da-f]+)[^\n]*(?:\n|$)/iy;
  let body = '';
  for (;;) {
    const size = Number.parseInt(sizeLine.exec(text)?.[1] ?? '', 16);
    if (size === 0) return Buffer.from(body, 'latin1');
    if (!(sizeLine.lastIndex + size <= text.length)) throw new Unusable(CUT_SHORT);
    body += text.slice(sizeLine.lastIndex, sizeLine.lastIndex + size);
    sizeLine.lastIndex += size;
  }
}

function bodyOf(headers: string[], rest: string): Buffer {
  if (/chunked/i.test(headerValue(headers, 'transfer-encoding') ?? '')) return unchunked(rest);
  const length = Number(headerValue(headers, 'content-length') ?? 0);
  if (!(length <= rest.length)) throw new Unusable(CUT_SHORT);
  return length > 0 ? Buffer.from(rest.slice(0, length), 'latin1') : NO_BODY;
}

function requestIn(text: string): Recorded {
  const blank = /\r?\n\r?\n|\s*$/.exec(text) as RegExpExecArray;
  const [first = '', ...lines] = text.slice(0, blank.index).split(/\r?\n(?![ \t])/);
  const [, method, target] = /^(\S+) (.+) HTTP\/[\d.]+\s*$/.exec(first) ?? [];
  if (!method || !target) throw new Unusable('the record is not an HTTP request');
  const headers = lines.flatMap((line) => {
    const colon = line.indexOf(':', 1);
    if (colon < 0) throw new Unusable('a header is not valid');
    return [
      line.slice(0, colon),
      line
        .slice(colon + 1)
        .replace(/\r?\n[ \t]+/g, ' ')
        .replace(/^[ \t]+|[ \t]+$/g, ''),
    ];
  });
  return recorded(method, target, headers, bodyOf(headers, text.slice(blank.index + blank[0].length)));
}

function linesIn(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

/** The requests in a GoReplay file. Its recorded answers are passed over. */
export async function* readGor(chunks: Chunks): AsyncIterable<Entry> {
  let line = 1;
  for await (const record of split(chunks, SEPARATOR)) {
    const text = record?.toString('latin1') ?? '';
    const [head = '', space = /^\s*/.exec(text)?.[0] ?? '', type] = RECORD_LINE.exec(text) ?? [];
    const where = `line ${line + linesIn(space)}`;
    line += linesIn(text) + 1;
    if (!record) yield { where, unusable: TOO_LARGE };
    else if (type === '1') yield entryAt(where, () => requestIn(text.slice(head.length)));
    else if (!type && text.trim() !== '')
      yield { where, unusable: 'the record does not start with its type, ID and time' };
  }
}

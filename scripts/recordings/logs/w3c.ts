import { isUtf8 } from 'node:buffer';
import { NOT_UTF8, type Recorded, Unusable } from '../entry.js';
import { fromLogged, isGiven } from './logged.js';

/** One request's values by the lower-case names of their fields, one character for each byte. */
type Row = ReadonlyMap<string, string>;

/** How a server writes the parts of a request. */
interface Spelling {
  path(text: string): string;
  query(text: string): string;
  header(text: string): string;
  cookie(text: string): string;
}

const unchanged = (text: string): string => text;
const decoded = (text: string): string =>
  text.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
const escapedOnce = (text: string): string => text.replace(/%25(?=[\da-f]{2})/gi, '%');

const AS_SENT: Spelling = { path: unchanged, query: unchanged, header: unchanged, cookie: unchanged };

/** CloudFront escapes every value, the `%` of an escape included. */
const CLOUDFRONT: Spelling = { path: escapedOnce, query: escapedOnce, header: decoded, cookie: decoded };

/** IIS logs the path decoded, and writes a space as `+`. By default it refuses a path with a `+` of its own. */
const IIS: Spelling = {
  path(text) {
    if (!isUtf8(Buffer.from(text, 'latin1'))) throw new Unusable(`the line ${NOT_UTF8}`);
    return text.replace(/[?#]|%(?![\da-f]{2})/gi, encodeURIComponent).replaceAll('+', '%20');
  },
  // Classic ASP adds `|line|code|message` where a page fails.
  query: (text) => text.replace(/\|(?:\d+|-)\|(?:[\da-f]{8}|ASP_\d{4})\|.*$/, ''),
  header: (text) => text.replaceAll('+', ' '),
  cookie: (text) => text.replaceAll(';+', '; '),
};

function spellingOf(row: Row, software: string): Spelling {
  if (['x-edge-location', 'x-edge-request-id', 'x-host-header'].some((name) => row.has(name))) return CLOUDFRONT;
  if (!software.includes('Microsoft') && !row.has('sc-win32-status')) return AS_SENT;
  const refusedForPlus = row.get('sc-status') === '404' && row.get('sc-substatus') === '11';
  return refusedForPlus ? { ...IIS, path: unchanged } : IIS;
}

export function fromW3cRow(row: Row, software = ''): Recorded {
  const field = (...names: string[]): string | undefined => names.map((name) => row.get(name)).find(isGiven);
  const spelling = spellingOf(row, software);
  const [method, stem, whole] = [field('cs-method'), field('cs-uri-stem'), field('cs-uri')];
  if (!method) throw new Unusable('the log has no cs-method');
  if (!stem && !whole) throw new Unusable('the log has neither cs-uri-stem nor cs-uri');
  if (/^wss?$/.test(field('cs-protocol') ?? '')) throw new Unusable('it opens a WebSocket');
  const query = spelling.query(field('cs-uri-query') ?? '');
  const request = fromLogged({
    method,
    target: whole ?? spelling.path(stem ?? '') + (isGiven(query) ? `?${query}` : ''),
    status: field('sc-status'),
    headers: {
      // CloudFront's cs(Host) is the distribution's own name.
      Host: spelling === CLOUDFRONT ? field('x-host-header') : field('cs-host', 'cs(host)'),
      Referer: (spelling === CLOUDFRONT ? escapedOnce : unchanged)(field('cs(referer)') ?? ''),
      'User-Agent': spelling.header(field('cs(user-agent)') ?? ''),
      Cookie: spelling.cookie(field('cs(cookie)') ?? ''),
    },
  });
  return { ...request, queryUnknown: !whole && !row.has('cs-uri-query') };
}

/** The W3C extended format, whose `#Fields` line may change in the middle of a file. */
export class W3cLog {
  private fields: string[] | undefined;
  private software = '';

  /** Takes any line that starts with `#`. */
  directive(line: string): void {
    const [, name, value = ''] = /^#(Fields|Software):\s*(.*)$/i.exec(line) ?? [];
    if (name?.toLowerCase() === 'fields') this.fields = value.toLowerCase().split(/\s+/);
    else if (name) this.software = value;
  }

  private valuesIn(line: string): string[] {
    const plain = line.split(line.includes('\t') ? '\t' : / +/);
    if (plain.length === this.fields?.length) return plain.map((text) => text.replace(/^"(.*)"$/, '$1'));
    const words = line.match(/"(?:[^"]|"")*"(?!\S)|\S+/g) ?? [];
    return words.map((word) => (/^".*"$/.test(word) ? word.slice(1, -1).replaceAll('""', '"') : word));
  }

  /** Undefined for a line that is not this format's. */
  read(line: string): Recorded | undefined {
    const dated = /^\d{4}-\d\d-\d\d[ \t]\d\d:\d\d:\d\d[ \t]/.test(line);
    const values = this.fields ? this.valuesIn(line) : [];
    if (this.fields?.length === values.length) {
      return fromW3cRow(new Map(this.fields.map((name, at) => [name, values[at] ?? ''])), this.software);
    }
    if (dated && this.fields) throw new Unusable('the line has more or fewer values than #Fields names');
    if (dated && /\s(GET|HEAD|POST|PUT|PATCH|DELETE)\s/.test(line))
      throw new Unusable('no #Fields line before it says what its values are');
    return undefined;
  }
}

import { isUtf8 } from 'node:buffer';
import { isFields, parseJson, type Value } from '../../acl/index.js';
import { type Chunks, split } from './bytes.js';
import { type Entry, entriesAt, LARGEST_ENTRY, type Recorded, recorded, TOO_LARGE, toWire, Unusable } from './entry.js';
import { textIn } from './json-message.js';
import { type JsonOptions, readJsonLog } from './logs/json-log.js';
import { fromLogged, mayHaveHadBody } from './logs/logged.js';
import { readTextLog } from './logs/text-formats.js';
import { W3cLog } from './logs/w3c.js';
import { criPiece, type Piece, withoutColours, withoutPrefix, wrappedLine } from './logs/wrappers.js';

const LISTED = /^(?:([a-z-]+)\s+)?(\S+)(\s+HTTP\/[\d.]+)?(?:\s+#.*)?$/i;
/** Docker ends a piece of a longer line at this many bytes. */
const DOCKER_PIECE = 16 * 1024;
const MOST_WRAPPERS = 5;
const SPANS_LINES =
  'it is part of JSON that spans lines: start the file with the JSON itself, or pass it through jq -c';

function textOf(line: string): string {
  const bytes = Buffer.from(line, 'latin1');
  if (!isUtf8(bytes)) throw new Unusable('the line is not in UTF-8: save the file as UTF-8');
  return bytes.toString().trim();
}

function parsed(text: string): Value {
  try {
    return parseJson(text);
  } catch {
    throw new Unusable('the line is not valid JSON');
  }
}

function listed(text: string): Recorded {
  const [, method = 'GET', url, version] = LISTED.exec(text.replace(/^(["'])(.*)\1$/, '$2')) ?? [];
  if (!url) throw new Unusable('the line is not a URL, a log line or a JSON object');
  // A whole request line was cut from a log or a message, and its body stayed there.
  return { ...recorded(method, toWire(url)), bodyUnknown: version !== undefined && mayHaveHadBody(method, undefined) };
}

/**
 * Reads lines, each by its own content, so that files may be joined. A line is one character for each byte. The methods
 * give undefined for a comment, or for a part of a line whose rest is still to come, and throw Unusable.
 */
export class LineReader {
  private readonly w3c = new W3cLog();
  /** By stream. */
  readonly unfinished = new Map<string, string>();

  constructor(private readonly options: JsonOptions) {}

  private joined({ stream, text, open }: Piece, depth: number): Recorded | undefined {
    const line = (this.unfinished.get(stream) ?? '') + text;
    this.unfinished.delete(stream);
    if (line.length > LARGEST_ENTRY) throw new Unusable(TOO_LARGE);
    if (!open) return this.read(line, depth + 1);
    this.unfinished.set(stream, line);
    return undefined;
  }

  private isWhole(line: string): boolean {
    try {
      return line.length < DOCKER_PIECE && new LineReader(this.options).read(line, 1) !== undefined;
    } catch {
      return false;
    }
  }

  readJson(entry: Value, depth = 0): Recorded | undefined {
    if (!isFields(entry)) throw new Unusable('the entry is not a JSON object');
    const inner = wrappedLine(entry);
    // A collector's own `path` is that of the file that it read. One that has parsed the line leaves its `message`.
    const readsFile = /\.log(\.\d+)?$/.test(textIn(entry.path) ?? '');
    const onlyWraps =
      inner !== undefined && (readsFile || ('stream' in entry && ('log' in entry || !('method' in entry))));
    const request = onlyWraps ? undefined : readJsonLog(entry, this.options);
    if (request) return request;
    if (inner === undefined) throw new Unusable('the entry has no url or path');
    const text = toWire(inner);
    // Docker ends a line with its line break, which collectors then take off as they add fields of their own.
    const ofDocker = 'stream' in entry && Object.keys(entry).every((name) => /^(log|stream|time|attrs)$/.test(name));
    const open = ofDocker && !text.endsWith('\n') && !this.isWhole(text);
    return this.joined({ stream: String(entry.stream), text, open }, depth);
  }

  /** `depth` is the number of wrappers that were taken off. */
  read(given: string, depth = 0): Recorded | undefined {
    const piece = criPiece(given.replace(/\r$/, ''));
    if (piece) return this.joined(piece, depth);
    // DOS ends a file with Ctrl-Z, and a joined file may begin with a byte-order mark.
    const line = withoutColours(given)
      .replace('\x1a', '')
      .replace(/^(?:[ \t\r\n]|\xef\xbb\xbf|\xc2\xa0)+/, '')
      .replace(/(?<![ \t\r\n])[ \t\r\n]+$/, '');
    if (line.startsWith('#')) this.w3c.directive(line);
    if (line === '' || line.startsWith('#')) return undefined;
    if (depth > MOST_WRAPPERS) throw new Unusable('the line is wrapped too many times');
    if (/^(?:\{$|"[^"]*": )/.test(line)) throw new Unusable(SPANS_LINES);
    if (line.startsWith('{')) return this.readJson(parsed(textOf(line)), depth);
    const inner = withoutPrefix(line);
    // A Classic Load Balancer's line starts with a time of its own.
    const logged = inner === undefined || /^\S+ \S+:\d+ \S+ -?\d/.test(inner) ? readTextLog(line) : undefined;
    if (logged) return fromLogged(logged);
    if (inner !== undefined) return this.read(inner, depth + 1);
    const row = this.w3c.read(line);
    if (row) return row;
    // A program's output holds many a path that is no URL.
    if (depth > 0) throw new Unusable('the line inside is no access log of a known format');
    const text = textOf(line);
    return text === '' ? undefined : listed(text);
  }
}

/** Access logs, JSON Lines and lists of URLs. */
export async function* readLines(chunks: Chunks, newline: string, withAnswers: boolean): AsyncIterable<Entry> {
  const reader = new LineReader({ withAnswers });
  let line = 0;
  for await (const bytes of split(chunks, Buffer.from(newline))) {
    const where = `line ${++line}`;
    if (bytes) yield* entriesAt(where, () => reader.read(bytes.toString('latin1')));
    else yield { where, unusable: TOO_LARGE };
  }
  for (const _ of reader.unfinished) yield { where: `line ${line}`, unusable: 'the log ends inside a line' };
}

import { isUtf8 } from 'node:buffer';
import { parseJson, type Value } from '../../acl/index.js';
import { type Chunks, split } from './bytes.js';
import { type Entry, entryAt, type Recorded, recorded, TOO_LARGE, toWire, Unusable } from './entry.js';
import { fromJson } from './json-entry.js';

const QUOTED = String.raw`"([^"\\]*(?:\\.[^"\\]*)*)"`;
/** The common log format, with the referer and agent of the combined one if they follow. */
const LOG_LINE = new RegExp(String.raw`^([^"[]*)\[[^\]]+\]\s+${QUOTED}(?:\s+\S+\s+\S+\s+${QUOTED}\s+${QUOTED})?`);
/** Apache's vhost_combined puts `host:port` before the three usual fields. */
const VIRTUAL_HOST = /^(\S+:\d+) \S+ \S+ \S+ $/;
const LISTED = /^(?:([a-z-]+)\s+)?(\S+)(?:\s+HTTP\/[\d.]+)?(?:\s+#.*)?$/i;

/** Apache and nginx write a quote, a backslash and any byte beyond ASCII with a backslash. */
function unescaped(text: string): string {
  return text.replace(/\\(?:x([\da-f]{2})|(["\\]))/gi, (_, code: string | undefined, character: string) =>
    code ? String.fromCharCode(Number.parseInt(code, 16)) : character,
  );
}

function fromLog([, before = '', request = '', referer = '-', agent = '-']: RegExpExecArray): Recorded {
  const [, method, target] = /^([a-z-]+) +(.+?)(?: +HTTP\/[\d.]+)? *$/i.exec(unescaped(request)) ?? [];
  if (!method || !target) throw new Unusable('the log line holds no request');
  const named: [string, string][] = [
    ['Host', VIRTUAL_HOST.exec(before)?.[1] ?? '-'],
    ['Referer', unescaped(referer)],
    ['User-Agent', unescaped(agent)],
  ];
  const headers = named.filter(([, value]) => value !== '-' && value !== '').flat();
  return { ...recorded(method, target, headers), bodyUnknown: /^(post|put|patch)$/i.test(method) };
}

function parsed(text: string): Value {
  try {
    return parseJson(text);
  } catch {
    throw new Unusable('the line is not valid JSON');
  }
}

function fromLine(bytes: Buffer, text: string): Recorded {
  const logged = text.startsWith('{') ? null : LOG_LINE.exec(bytes.toString('latin1').trimStart());
  if (logged) return fromLog(logged);
  if (!isUtf8(bytes)) throw new Unusable('the line is not in UTF-8: save the file as UTF-8');
  if (text.startsWith('{')) return fromJson(parsed(text));
  const [, method = 'GET', url] = LISTED.exec(text.replace(/^(["'])(.*)\1$/, '$2')) ?? [];
  if (!url) throw new Unusable('the line is not a URL, a log line or a JSON object');
  return recorded(method, toWire(url));
}

/** Access logs, JSON Lines and lists of URLs. Each line is told by its own content, so files may be joined. */
export async function* readLines(chunks: Chunks, newline: string): AsyncIterable<Entry> {
  let line = 0;
  for await (const bytes of split(chunks, Buffer.from(newline))) {
    const where = `line ${++line}`;
    // DOS ends a file with Ctrl-Z.
    const text = bytes?.toString().replace('\x1a', '').trim() ?? '';
    if (!bytes) yield { where, unusable: TOO_LARGE };
    else if (text !== '' && !text.startsWith('#')) yield entryAt(where, () => fromLine(bytes, text));
  }
}

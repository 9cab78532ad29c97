import { headerValue } from '../../acl/index.js';
import { type Chunks, split } from './bytes.js';
import {
  type Entry,
  entriesAt,
  LARGEST_ANSWER,
  LARGEST_ENTRY,
  NO_BODY,
  type Recorded,
  recorded,
  statusOf,
  TOO_LARGE,
  Unusable,
} from './entry.js';

const SEPARATOR = Buffer.from('\n🐵🙈🙉');
const CUT_SHORT = 'its body is cut short';
/** Requests that are held back for the first one's answer; fewer while it seems that no answers were recorded. */
const MOST_WAITING = 1000;
const FEW_WAITING = 20;

type Answered = Pick<Recorded, 'status' | 'answer'>;

/** `TYPE ID NANOSECONDS [LATENCY]`. */
export const RECORD_LINE = /^(\s*)([123]) (\S+) \d+(?: -?\d+)?[ \t]*\r?\n/;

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

function splitMessage(text: string): { headers: string[]; rest: string } {
  const blank = /\r?\n\r?\n/.exec(text);
  const [, ...lines] = (blank ? text.slice(0, blank.index) : text.trimEnd()).split(/\r?\n(?![ \t])/);
  const headers = lines.flatMap((line) => {
    const colon = line.indexOf(':', 1);
    if (colon < 0) throw new Unusable('a header is not valid');
    const value = line.slice(colon + 1).replace(/\r?\n[ \t]+/g, ' ');
    return [line.slice(0, colon), value.replace(/^[ \t]+|[ \t]+$/g, '')];
  });
  return { headers, rest: blank ? text.slice(blank.index + blank[0].length) : '' };
}

function requestIn(text: string): Recorded {
  const [, method, target] = /^(\S+) (.+) HTTP\/[\d.]+[ \t]*(?:\r?\n|$)/.exec(text) ?? [];
  if (!method || !target) throw new Unusable('the record is not an HTTP request');
  const { headers, rest } = splitMessage(text);
  return recorded(method, target, headers, bodyOf(headers, rest));
}

/** A request is replayed even if its answer cannot be read. */
function answerIn(given: string, whole: boolean): Answered {
  const text = given.replace(/^(?:HTTP\/1\.1 10[03] .*?\r\n\r\n)+/s, '');
  const status = statusOf(/^HTTP\/[\d.]+ (\d+)/.exec(text)?.[1]);
  if (!whole || status === undefined) return { status };
  try {
    const { headers, rest } = splitMessage(text);
    const framed = ['content-length', 'transfer-encoding'].some((name) => headerValue(headers, name) !== undefined);
    const kept = rest !== '' && rest.length <= LARGEST_ANSWER;
    const body = !kept ? NO_BODY : framed ? bodyOf(headers, rest) : Buffer.from(rest, 'latin1');
    return { status, answer: { status, statusText: '', headers, body } };
  } catch (error) {
    if (error instanceof Unusable) return { status };
    throw error;
  }
}

function linesIn(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

/** Pairs requests with their answers, which need not follow them, and keeps the requests in order. */
class Pairing {
  private readonly waiting: { id: string; entry: Entry; size: number }[] = [];
  private readonly answers = new Map<string, Answered>();
  private size = 0;

  /** `patient`: wait long for an answer even though the file has shown none yet. */
  constructor(private patient: boolean) {}

  addEntries(id: string, entries: Entry[], size: number): void {
    for (const entry of entries) this.waiting.push({ id, entry, size });
    this.size += size;
  }

  addAnswer(id: string, answered: Answered): void {
    this.patient = true;
    this.answers.set(id, answered);
    if (this.answers.size > 2 * MOST_WAITING) this.answers.delete(this.answers.keys().next().value as string);
  }

  *ready(atEnd: boolean): Iterable<Entry> {
    for (let next = this.waiting[0]; next; next = this.waiting[0]) {
      const { id, entry, size } = next;
      const full = this.waiting.length > (this.patient ? MOST_WAITING : FEW_WAITING) || this.size > LARGEST_ENTRY;
      if (!(atEnd || full || 'unusable' in entry || this.answers.has(id))) return;
      this.waiting.shift();
      this.size -= size;
      yield 'request' in entry ? { ...entry, request: { ...entry.request, ...this.answers.get(id) } } : entry;
      this.answers.delete(id);
    }
  }
}

/** The requests in a GoReplay file. */
export async function* readGor(chunks: Chunks, withAnswers: boolean): AsyncIterable<Entry> {
  const pairing = new Pairing(withAnswers);
  let line = 1;
  for await (const record of split(chunks, SEPARATOR)) {
    const text = record?.toString('latin1') ?? '';
    const [head = '', space = /^\s*/.exec(text)?.[0] ?? '', type, id = ''] = RECORD_LINE.exec(text) ?? [];
    const where = `line ${line + linesIn(space)}`;
    const message = text.slice(head.length);
    line += linesIn(text) + 1;
    if (type === '1')
      pairing.addEntries(
        id,
        entriesAt(where, () => requestIn(message)),
        text.length,
      );
    else if (type === '2') pairing.addAnswer(id, answerIn(message, withAnswers));
    else if (!type && (!record || text.trim() !== '')) {
      const unusable = record ? 'the record does not start with its type, ID and time' : TOO_LARGE;
      pairing.addEntries('', [{ where, unusable }], 0);
    }
    yield* pairing.ready(false);
  }
  yield* pairing.ready(true);
}

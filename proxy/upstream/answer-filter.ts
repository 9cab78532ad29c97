import type { Socket } from 'node:net';
import { CR, headForParser, LF, readHead } from './answer-head.js';
import { MalformedAnswer } from './faults.js';
import type { AnswerHead } from './types.js';

const TOO_LARGE = 'its headers are larger than limits.headers';
const CHUNK_SIZE = /^[ \t]*(0*[0-9a-f]{1,12})[ \t]*(;[^\n]*|\r*)\n$/i;

type Place = 'between answers' | 'head' | 'body' | 'chunk size' | 'chunk' | 'chunk end' | 'trailers' | 'the rest';

/**
 * Stands between a side's socket and the HTTP parser, which takes only the strict form and has no setting for more. It
 * mends what old servers send and clients accept, and leaves out a 100, on which undici fails. It reads the head
 * itself, and leaves the body to the parser.
 */
export class AnswerFilter {
  /** The final answer's head, of which the parser is shown only a part. */
  head: AnswerHead | undefined;
  /** Something had to be mended, so the side and the proxy may disagree on where the next answer begins. */
  odd = false;
  private place: Place = 'between answers';
  private bodiless = false;
  /** Bytes to come in the body or the chunk. */
  private left = 0;
  /** The start of a head or a line. */
  private held: Buffer | undefined;
  /** What is to be passed on in place of the bytes before `from`. */
  private pieces: Buffer[] | undefined;
  private from = 0;

  constructor(
    socket: Socket,
    private readonly maxHeld: number,
  ) {
    // Not `read`: a paused parser puts bytes back, and reads them again.
    const push = socket.push;
    socket.push = (chunk: Buffer | null): boolean => {
      try {
        return push.call(socket, chunk && this.filter(chunk));
      } catch (error) {
        if (!(error instanceof MalformedAnswer)) throw error;
        socket.destroy(error);
        return false;
      }
    };
  }

  /** Call as a request is written. */
  expect(method: string): void {
    this.place = 'head';
    this.bodiless = method === 'HEAD';
  }

  private filter(chunk: Buffer): Buffer {
    // The parser closes a connection on which something arrives unasked.
    if (this.place === 'between answers') return chunk;
    const bytes = this.held ? Buffer.concat([this.held, chunk]) : chunk;
    this.held = undefined;
    this.from = 0;
    for (let at = 0; at < bytes.length; ) at = this.step(bytes, at);
    const { pieces, from } = this;
    this.pieces = undefined;
    const rest = from > 0 ? bytes.subarray(from) : bytes;
    return pieces ? Buffer.concat([...pieces, rest]) : rest;
  }

  /** Takes what begins at `at`, and gives its end. */
  private step(bytes: Buffer, at: number): number {
    const { place } = this;
    if (place === 'the rest') return bytes.length;
    if (place === 'between answers') return this.mend(bytes, at, bytes.length, '');
    if (place === 'head') return this.takeHead(bytes, at);
    if (place === 'body' || place === 'chunk') {
      const taken = Math.min(this.left, bytes.length - at);
      this.left -= taken;
      if (this.left === 0) this.place = place === 'body' ? 'between answers' : 'chunk end';
      return at + taken;
    }
    const end = bytes.indexOf(LF, at) + 1;
    if (end === 0) return this.hold(bytes, at);
    const line = bytes.toString('latin1', at, end);
    const strict = this.takeLine(line);
    return strict === line ? end : this.mend(bytes, at, end, strict);
  }

  private takeHead(bytes: Buffer, at: number): number {
    if (bytes[at] === CR || bytes[at] === LF) return this.mend(bytes, at, at + 1, '');
    const read = readHead(bytes, at);
    if (!read) {
      const start = bytes.toString('latin1', at, at + 5).toUpperCase();
      if (!'HTTP/'.startsWith(start)) throw new MalformedAnswer('its answer is not HTTP');
      return this.hold(bytes, at);
    }
    const { head, end, length } = read;
    if (end - at > this.maxHeld) throw new MalformedAnswer(TOO_LARGE);
    if (read.odd) this.odd = true;
    const { status } = head;
    if (status === 100) return this.replace(bytes, at, end, '');
    if (status >= 200 || status === 101) {
      this.head = head;
      this.left = typeof length === 'number' ? length : 0;
      if (this.bodiless || status === 204 || status === 304 || length === 0) this.place = 'between answers';
      else this.place = length === 'chunked' ? 'chunk size' : length === 'until closed' ? 'the rest' : 'body';
      if (status === 101) this.place = 'the rest';
    }
    const text = headForParser(read);
    if (text.length > end - at) return this.replace(bytes, at, end, text);
    // Written over the end of the head as it came, so that the body behind it need not be copied.
    bytes.write(text, end - text.length, 'latin1');
    this.replace(bytes, at, end - text.length, '');
    return end;
  }

  /** Gives a line of a chunked body in its strict form. */
  private takeLine(line: string): string {
    const blank = line === '\r\n' || line === '\n';
    if (this.place === 'trailers') {
      if (blank) this.place = 'between answers';
      return line.replace(/\r?\n$/, '\r\n');
    }
    if (this.place === 'chunk end') {
      if (!blank) throw new MalformedAnswer('a chunk of its answer is longer than it says');
      this.place = 'chunk size';
      return '\r\n';
    }
    const size = CHUNK_SIZE.exec(line)?.[1];
    if (size === undefined) throw new MalformedAnswer('a chunk of its answer has no size');
    this.left = Number.parseInt(size, 16);
    this.place = this.left === 0 ? 'trailers' : 'chunk';
    return `${size}\r\n`;
  }

  private hold(bytes: Buffer, at: number): number {
    if (bytes.length - at > this.maxHeld) throw new MalformedAnswer(TOO_LARGE);
    this.held = bytes.subarray(at);
    return this.replace(bytes, at, bytes.length, '');
  }

  private mend(bytes: Buffer, start: number, end: number, text: string): number {
    this.odd = true;
    return this.replace(bytes, start, end, text);
  }

  private replace(bytes: Buffer, start: number, end: number, text: string): number {
    if (start > this.from || text !== '') {
      this.pieces ??= [];
      this.pieces.push(bytes.subarray(this.from, start), Buffer.from(text, 'latin1'));
    }
    this.from = end;
    return end;
  }
}

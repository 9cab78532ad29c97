import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import type { RawHeaders } from '../../acl/index.js';
import type { AnswerHead } from './types.js';

const NOTHING = Buffer.alloc(0);
const STATUS_AT = 'HTTP/1.1 '.length;
const ONE = 0x31;
const LINE_FEED = 0x0a;

/**
 * Watches the start of each answer before undici parses it. Undici fails on a 100 that it did not ask for, which
 * RFC 9110 15.2 allows, and it decodes the status text as UTF-8, which loses bytes.
 */
export class AnswerStart {
  private expected = false;
  private held: Buffer = NOTHING;
  private start: Buffer = NOTHING;

  constructor(
    socket: Socket,
    private readonly maxHeld: number,
  ) {
    const read = socket.read;
    socket.read = (size?: number): Buffer | null => {
      const chunk: Buffer | null = read.call(socket, size);
      return chunk !== null && this.expected ? this.filter(chunk) : chunk;
    };
  }

  expect(): void {
    this.expected = true;
  }

  /** The final answer's head as text. Undici's headers are views of the packet, which is decoded once for them all. */
  take(status: number, raw: Buffer[]): AnswerHead {
    const { start } = this;
    const last = raw[raw.length - 1];
    const { buffer, byteOffset } = start;
    this.start = NOTHING;
    const whole = last?.buffer === buffer ? last.byteOffset + last.length - byteOffset : 0;
    const text = start.toString('latin1', 0, whole > 0 && whole <= start.length ? whole : start.length);
    const headers: RawHeaders = [];
    for (const item of raw) {
      const from = item.byteOffset - byteOffset;
      const within = item.buffer === buffer && from >= 0 && from + item.length <= text.length;
      headers.push(within ? text.slice(from, from + item.length) : item.toString('latin1'));
    }
    const lineEnd = text.indexOf('\n');
    return {
      status,
      statusText: text.slice(STATUS_AT + 4, text[lineEnd - 1] === '\r' ? lineEnd - 1 : lineEnd),
      headers,
    };
  }

  private filter(chunk: Buffer): Buffer {
    let rest = this.held.length > 0 ? Buffer.concat([this.held, chunk]) : chunk;
    const passed: Buffer[] = [];
    while (rest[STATUS_AT] === ONE) {
      const blank = rest.indexOf('\r\n\r\n');
      if (blank < 0) break;
      if (rest.toString('latin1', STATUS_AT, STATUS_AT + 3) !== '100') passed.push(rest.subarray(0, blank + 4));
      rest = rest.subarray(blank + 4);
    }
    if ((rest[STATUS_AT] !== ONE && rest.includes(LINE_FEED)) || rest.length > this.maxHeld) {
      this.expected = false;
      this.held = NOTHING;
      this.start = rest;
      return passed.length > 0 ? Buffer.concat([...passed, rest]) : rest;
    }
    this.held = rest;
    return Buffer.concat(passed);
  }
}

/** Changes the next piece of framing that undici writes: it has no way to send trailers, or the target `*`. */
export function amendNextText(socket: Socket, amend: (text: string) => string): void {
  const write = socket.write;
  socket.write = (data: string | Uint8Array): boolean => {
    if (typeof data !== 'string') return write.call(socket, data);
    const amended = amend(data);
    if (amended !== data) socket.write = write;
    return write.call(socket, amended, 'latin1');
  };
}

/** Closes with a reset where it can, so that the peer sees no clean end and the kernel sends nothing that it holds. */
export function reset(socket: Socket): void {
  if (socket.destroyed) return;
  if (socket instanceof TLSSocket || socket.writableEnded) socket.destroy();
  else socket.resetAndDestroy();
}

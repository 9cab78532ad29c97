import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { reset } from '../upstream/socket-patches.js';

export type ParserError = NodeJS.ErrnoException & { reason?: string; rawPacket?: Buffer; bytesParsed?: number };

const RAW_BYTE = /^([A-Z-]+) [!-~]+[\x80-\xff]/;
const BARE_LINE_FEED = /^[A-Z-]+ [!-~\x80-\xff]+ HTTP\/1\.[01]\n/;
/** None of these is the end of another method, as LOCK is of UNLOCK. */
const WHOLE_METHOD = /^(GET|HEAD|POST|PUT|DELETE|OPTIONS)$/;

/**
 * Whether the parser stopped at a raw byte in a URL, or at a bare line feed, in a packet that is certain to begin with
 * that request. On a connection that has been used, only the place of the error can show that.
 */
export function isOldRequest({ code, rawPacket, bytesParsed }: ParserError, socket: Socket): boolean {
  if (!rawPacket || !code?.startsWith('HPE_') || code === 'HPE_HEADER_OVERFLOW') return false;
  const text = rawPacket.toString('latin1');
  const [start, method = ''] = RAW_BYTE.exec(text) ?? [];
  if (socket.bytesRead === rawPacket.length && !(socket instanceof MendedSocket)) {
    return start !== undefined || BARE_LINE_FEED.test(text);
  }
  return code === 'HPE_INVALID_URL' && start?.length === (bytesParsed ?? 0) + 1 && WHOLE_METHOD.test(method);
}

/**
 * A client's connection, offered to the server again with one request's head in the strict form. Node's parser cannot
 * go on after an error, and its lenient mode would also let ambiguous framing in.
 */
export class MendedSocket extends Duplex {
  /** The head's lines end in bare line feeds, so the connection ends with this request. */
  bareLineFeeds = false;
  private socket: Socket | undefined;
  private place: 'request line' | 'headers' | 'the rest' = 'request line';
  private previous = '';
  private readonly isFirst: boolean;
  private readonly stop: () => void;

  constructor(refused: Socket, packet: Buffer) {
    super();
    this.isFirst = !(refused instanceof MendedSocket) && refused.bytesRead === packet.length;
    const unread: Buffer[] =
      refused instanceof MendedSocket ? [refused.removeAllListeners('data').read() ?? []].flat() : [];
    const socket = refused instanceof MendedSocket ? refused.detach() : refused.removeAllListeners('data');
    const listeners = Object.entries({
      data: (chunk: Buffer) => this.push(this.mend(chunk)) || socket.pause(),
      end: () => this.push(null),
      close: () => this.destroy(),
      timeout: () => this.emit('timeout'),
    });
    for (const [event, listener] of listeners) socket.on(event, listener);
    this.socket = socket;
    this.stop = () => {
      for (const [event, listener] of listeners) socket.off(event, listener);
    };
    this.push(this.mend(Buffer.concat([packet, ...unread])));
  }

  get bytesRead(): number {
    return this.socket?.bytesRead ?? 0;
  }

  setTimeout(milliseconds: number): this {
    this.socket?.setTimeout(milliseconds);
    return this;
  }

  destroySoon(): void {
    this.end(() => this.destroy());
  }

  resetAndDestroy(): void {
    if (this.socket) reset(this.socket);
  }

  override _read(): void {
    this.socket?.resume();
  }

  override _write(chunk: Buffer, _encoding: string, done: (error?: Error | null) => void): void {
    this.socket?.write(chunk, done);
  }

  override _final(done: () => void): void {
    this.socket?.end(done);
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.socket?.destroy();
    done(error);
  }

  /** Gives up the connection without closing it. */
  private detach(): Socket {
    const socket = this.socket as Socket;
    this.stop();
    this.socket = undefined;
    process.nextTick(() => this.destroy());
    return socket;
  }

  private mend(chunk: Buffer): Buffer {
    let head = '';
    let at = 0;
    for (; at < chunk.length && this.place !== 'the rest'; at++) head += this.strict(chunk[at] as number);
    return at === 0 ? chunk : Buffer.concat([Buffer.from(head, 'latin1'), chunk.subarray(at)]);
  }

  /** Among bare line feeds a CRLF becomes CR CR LF, which the parser refuses: such a mix can be read in two ways. */
  private strict(byte: number): string {
    const { previous, place } = this;
    const character = String.fromCharCode(byte);
    this.previous = character;
    if (byte > 127 && place === 'request line') return `%${byte.toString(16).toUpperCase()}`;
    if (character !== '\n') return character;
    if (place === 'request line') this.bareLineFeeds = previous !== '\r' && this.isFirst;
    this.place = this.bareLineFeeds && previous !== '\n' ? 'headers' : 'the rest';
    return this.bareLineFeeds ? '\r\n' : '\n';
  }
}

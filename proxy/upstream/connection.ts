import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { PassThrough } from 'node:stream';
import { Client, type Dispatcher } from 'undici';
import { headerValue, type RawHeaders } from '../../acl/index.js';
import { AnswerFilter } from './answer-filter.js';
import { endToEnd, headerLines } from './headers.js';
import { amendNextText, reset } from './socket-patches.js';
import type { AnswerHead, Outgoing, Wire, WireEvents } from './types.js';

/** What a connection needs of the URL that it leads to. */
export interface ConnectionPool {
  readonly origin: string;
  readonly maxHeaderSize: number;
  /** The connection carries a sign-in, and is kept for as long as the side allows. */
  readonly tied?: boolean;
  connect(done: (error: Error | null, socket: Socket | null) => void): void;
  release(connection: Connection): void;
  forget(connection: Connection): void;
}

const LAST_CHUNK = '\r\n0\r\n\r\n';
const TIED_IDLE_MS = 3_600_000;

function asText(raw: readonly (Buffer | string)[] | null): RawHeaders {
  const text: RawHeaders = [];
  if (raw) for (const item of raw) text.push(item.toString('latin1'));
  return text;
}

/**
 * One keep-alive connection, carrying one request at a time. It is an undici Client rather than a place in a Pool
 * because the socket must be known: to tell whether it was reused, to reset it, and to mend what undici gets wrong.
 */
export class Connection implements Wire, Dispatcher.DispatchHandler {
  readonly openedAt = performance.now();
  idleSince = 0;
  private readonly client: Client;
  private socket: Socket | undefined;
  private filter: AnswerFilter | undefined;
  private used = false;
  private events: WireEvents | undefined;
  private outgoing: Outgoing | undefined;
  private upload: PassThrough | undefined;
  private written = false;
  private status = 0;
  private answerHeaders: RawHeaders = [];
  private resumeParser: (() => void) | undefined;

  constructor(private readonly pool: ConnectionPool) {
    this.client = new Client(pool.origin, {
      maxHeaderSize: pool.maxHeaderSize,
      headersTimeout: 0,
      bodyTimeout: 0,
      ...(pool.tied && { keepAliveTimeout: TIED_IDLE_MS, keepAliveMaxTimeout: TIED_IDLE_MS }),
      connect: (_options, done): void =>
        pool.connect((error, socket) => (socket ? done(null, this.adopt(socket)) : done(error as Error, null))),
    });
    this.client.on('disconnect', () => {
      if (!this.events) this.cut();
    });
  }

  get busy(): boolean {
    return this.events !== undefined;
  }

  send(outgoing: Outgoing, path: string, events: WireEvents): void {
    const { method, headers, body } = outgoing;
    this.events = events;
    this.outgoing = outgoing;
    this.written = false;
    this.status = 0;
    // Undici destroys the stream that it is given, and the client's request has to outlive a failure.
    this.upload = body === undefined || Buffer.isBuffer(body) ? undefined : new PassThrough().on('error', () => {});
    this.client.dispatch(
      {
        method,
        path: path === '*' ? '/' : path,
        headers,
        body: this.upload ?? (body as Buffer | undefined) ?? null,
        // Left out, it would follow the Host header, and reconnect whenever that changes.
        servername: 'fixed',
        // Left out, the connection would be closed after a HEAD.
        reset: this.pool.tied ? false : undefined,
      } as Dispatcher.DispatchOptions,
      this,
    );
  }

  resume(): void {
    this.resumeParser?.();
  }

  cut(): void {
    const midway = this.events !== undefined && this.written;
    this.detach();
    this.pool.forget(this);
    if (midway && this.socket) reset(this.socket);
    this.client.destroy(null, () => {});
  }

  onConnect(): void {
    const { events, outgoing, socket, upload } = this;
    if (this.written) throw new Error('the connection closed');
    if (!events || !outgoing || !socket || !events.mayWrite(this.used)) throw new Error('the call was given up');
    this.written = true;
    this.used = true;
    this.filter?.expect(outgoing.method);
    if (outgoing.path === '*') amendNextText(socket, (text) => text.replace(' / ', ' * '));
    if (upload) this.startUpload(outgoing.body as IncomingMessage, upload, socket);
  }

  onHeaders(status: number, raw: Buffer[], resume: () => void, parsedText: string): boolean {
    if (status < 200) {
      this.events?.interim({ status, statusText: parsedText, headers: asText(raw) });
      return true;
    }
    this.status = status;
    const head = this.filter?.head as AnswerHead;
    this.answerHeaders = head.headers;
    this.resumeParser = resume;
    this.events?.head(head);
    return true;
  }

  onData(chunk: Buffer): boolean {
    return this.events?.data(chunk) ?? true;
  }

  onComplete(trailers: string[] | null): void {
    const { events, socket, upload } = this;
    if (!events) return;
    // Undici takes a reset for the end of a body that only closing ends.
    if (socket?.errored && headerValue(this.answerHeaders, 'content-length') === undefined) {
      this.onError(socket.errored);
      return;
    }
    this.detach();
    if (this.filter?.odd || (upload && !upload.readableEnded)) this.cut();
    else this.pool.release(this);
    events.end(asText(trailers));
  }

  onError(error: Error): void {
    const { events, status } = this;
    if (!events) return;
    this.cut();
    // Undici looks for the body that a Content-Length names, though these have none (RFC 9110 8.6).
    if (status === 304 || status === 204) events.end([]);
    else events.broke(error);
  }

  private adopt(socket: Socket): Socket {
    this.socket = socket;
    this.used = false;
    this.filter = new AnswerFilter(socket, this.pool.maxHeaderSize);
    return socket;
  }

  private startUpload(source: IncomingMessage, upload: PassThrough, socket: Socket): void {
    source.once('end', () => {
      if (source.rawTrailers.length === 0 || this.upload !== upload || this.outgoing?.dropsTrailers) return;
      const trailers = headerLines(endToEnd(source.rawTrailers));
      amendNextText(socket, (text) => (text === LAST_CHUNK ? `\r\n0\r\n${trailers}\r\n` : text));
    });
    source.pipe(upload);
  }

  private detach(): void {
    // What is left of an upload is drained, so that a client still sending gets to read its answer.
    if (this.upload && this.written) (this.outgoing?.body as IncomingMessage | undefined)?.unpipe(this.upload).resume();
    this.events = undefined;
    this.outgoing = undefined;
    this.upload = undefined;
    this.resumeParser = undefined;
  }
}

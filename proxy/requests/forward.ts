import { type HttpAnswer, headerList, type RawHeaders } from '../../acl/index.js';
import type { Side } from '../../config/values.js';
import type { Tap } from '../shadow/types.js';
import { endToEnd, headerLines, headerPairs } from '../upstream/headers.js';
import {
  type AnswerHead,
  type Outgoing,
  type Receiver,
  type Transfer,
  type Upstream,
  UpstreamError,
} from '../upstream/index.js';
import type { Relocate } from '../upstream/location.js';
import type { Exchange } from './exchange.js';
import { answerHeaders } from './outbound.js';

/** A side, as the request path reaches it. */
export interface Destination {
  readonly side: Side;
  readonly upstream: Upstream;
  readonly relocate: Relocate;
  /** Milliseconds, and bytes, that a held answer may take. */
  readonly timeout: number;
  readonly maxBody: number;
}

export interface Handling {
  /** Whether to collect this answer for the caller, instead of relaying it as it arrives. */
  hold?: (head: AnswerHead) => boolean;
  /** A change to the answer's headers, once the side's own address is out of them. */
  amend?: ((headers: RawHeaders) => RawHeaders) | undefined;
  /** Gets a copy of a relayed answer. */
  tap?: Tap | undefined;
  /** Once it has been sent, the request runs to its end even if the client leaves. */
  seeThrough?: boolean;
}

/** `milliseconds` run until the answer began, so that a slow reader does not make a side look slow. */
export type Forwarded = { milliseconds: number } & (
  | { kind: 'relayed'; status: number; headers: RawHeaders }
  | { kind: 'held'; status: number; answer: HttpAnswer }
  /** `begun`: the client already has part of the answer. */
  | { kind: 'failed'; status: undefined; error: UpstreamError; begun: boolean }
);

class AnswerReceiver implements Receiver {
  transfer: Transfer | undefined;
  private readonly startedAt = performance.now();
  private milliseconds = 0;
  private mode: 'waiting' | 'holding' | 'relaying' | 'done' = 'waiting';
  private answerHead: AnswerHead | undefined;
  /** What arrived together with the head: most answers end there, and go out in one write. */
  private first: Buffer | undefined;
  private begun = false;
  private readonly held: Buffer[] = [];
  private size = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly exchange: Exchange,
    private readonly destination: Destination,
    private readonly handling: Handling,
    private readonly resolve: (result: Forwarded) => void,
  ) {}

  interim({ status, statusText, headers }: AnswerHead): void {
    const { request, response } = this.exchange.arrival;
    if (request.httpVersionMinor === 0 || this.handling.hold || !response.socket?.writable) return;
    response.socket.write(`HTTP/1.1 ${status} ${statusText}\r\n${headerLines(endToEnd(headers))}\r\n`, 'latin1');
  }

  head(head: AnswerHead): void {
    this.milliseconds = performance.now() - this.startedAt;
    const { inbound, arrival } = this.exchange;
    this.exchange.onAnswer?.(head.headers);
    // A sign-in ends with the side's connection, and the client should know before it asks again.
    if (arrival.peer.tie && /\bclose\b/i.test(headerList(head.headers, 'connection') ?? '')) {
      arrival.response.shouldKeepAlive = false;
    }
    head.headers = answerHeaders(head.headers, inbound, this.destination.relocate);
    if (this.handling.amend) head.headers = this.handling.amend(head.headers);
    this.answerHead = head;
    this.mode = head.status !== 101 && this.handling.hold?.(head) ? 'holding' : 'relaying';
    process.nextTick(AnswerReceiver.afterHead, this);
  }

  data(chunk: Buffer): boolean {
    if (this.mode === 'holding') this.keep(chunk);
    if (this.mode !== 'relaying') return true;
    if (!this.begun && !this.first) {
      this.first = chunk;
      return true;
    }
    const { response } = this.exchange.arrival;
    if (!this.begun && !this.begin()) return true;
    this.handling.tap?.data(chunk);
    return response.write(chunk);
  }

  end(trailers: RawHeaders): void {
    const { milliseconds, held } = this;
    const { status, statusText, headers } = this.answerHead as AnswerHead;
    const { response } = this.exchange.arrival;
    if (this.mode === 'holding') {
      const body = held.length === 1 ? (held[0] as Buffer) : Buffer.concat(held, this.size);
      this.finish({ kind: 'held', milliseconds, status, answer: { status, statusText, headers, body } });
      return;
    }
    if (status === 101) response.statusCode = 101;
    else if (this.mode === 'relaying' && (this.begun || this.writeHead())) {
      if (trailers.length > 0) response.addTrailers(headerPairs(endToEnd(trailers)));
      this.exchange.end(this.first);
      this.handling.tap?.end();
    }
    this.finish({ kind: 'relayed', milliseconds, status, headers });
  }

  fail(error: UpstreamError): void {
    const milliseconds = performance.now() - this.startedAt;
    this.exchange.onAnswer?.([]);
    this.finish({ kind: 'failed', milliseconds, status: undefined, error, begun: this.begun });
  }

  /** The answer did not end in the packet that began it. */
  private static afterHead(relay: AnswerReceiver): void {
    if (relay.mode === 'relaying' && !relay.begun) relay.begin();
    if (relay.mode !== 'holding') return;
    const { timeout } = relay.destination;
    const left = relay.milliseconds < timeout ? timeout - relay.milliseconds : timeout;
    relay.timer = setTimeout(() => relay.transfer?.abort('timeout', 'its answer did not end in time'), left);
  }

  private begin(): boolean {
    if (!this.writeHead()) return false;
    const { response } = this.exchange.arrival;
    response.on('drain', () => this.transfer?.resume());
    if (this.first) response.write(this.first);
    // Not flushHeaders, which writes the head as UTF-8.
    else response.write('', 'latin1');
    this.first = undefined;
    return true;
  }

  private writeHead(): boolean {
    try {
      this.exchange.writeHead(this.answerHead as AnswerHead);
      this.begun = true;
      this.handling.tap?.head(this.destination.side, this.answerHead as AnswerHead);
      if (this.first) this.handling.tap?.data(this.first);
    } catch (cause) {
      this.fail(new UpstreamError('protocol', true, `its answer cannot be passed on: ${(cause as Error).message}`));
      this.transfer?.abort();
    }
    return this.begun;
  }

  private keep(chunk: Buffer): void {
    const { maxBody } = this.destination;
    this.size += chunk.length;
    if (this.size <= maxBody) this.held.push(chunk);
    else this.transfer?.abort('too-large', `its answer is larger than limits.body (${maxBody} bytes)`);
  }

  private finish(result: Forwarded): void {
    this.mode = 'done';
    this.exchange.transfer = undefined;
    if (this.timer) clearTimeout(this.timer);
    this.resolve(result);
  }
}

/** Sends a request to one side, and relays or holds its answer. Never rejects, and never answers for a failure. */
export function forward(
  exchange: Exchange,
  destination: Destination,
  outgoing: Outgoing,
  handling: Handling,
): Promise<Forwarded> {
  return new Promise((resolve) => {
    const relay = new AnswerReceiver(exchange, destination, handling, resolve);
    exchange.side = destination.side;
    if (exchange.arrival.over) {
      relay.fail(new UpstreamError('aborted', false, 'the client left'));
      return;
    }
    outgoing.tie = exchange.arrival.peer.tie;
    relay.transfer = destination.upstream.send(outgoing, relay);
    if (!handling.seeThrough) exchange.transfer = relay.transfer;
  });
}

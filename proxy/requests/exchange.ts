import type { IncomingMessage, ServerResponse } from 'node:http';
import type { HttpAnswer, RawHeaders } from '../../acl/index.js';
import type { Side } from '../../config/values.js';
import type { AnswerHead, Transfer, Upgrade } from '../upstream/index.js';
import { reset } from '../upstream/socket-patches.js';
import { endTogether } from './end-together.js';
import type { Inbound } from './inbound.js';
import { framed } from './outbound.js';
import type { Peer } from './peer.js';
import { Problem } from './problem.js';

/** Bytes up to which copying a piece of an answer costs less than it saves. */
const SMALL_PIECE = 4096;
const NO_BODY = Buffer.alloc(0);

/** A request as the listener hands it over. */
export interface Arrival {
  request: IncomingMessage;
  response: ServerResponse;
  peer: Peer;
  upgrade: Upgrade | undefined;
  /** The client holds its body back until it is sent a 100. */
  expectsContinue: boolean;
  /** Set by the listener once the answer is complete, or the client has gone. */
  over: boolean;
  onOver: (() => void) | undefined;
}

/** The client went away before its request was whole. */
export class ClientLeft extends Error {}

/** One request and its answer, with what was decided on the way. */
export class Exchange {
  readonly startedAt = performance.now();
  migration: string | undefined;
  route: string | undefined;
  key: string | undefined;
  side: Side | undefined;
  /** Why that side. */
  reason = 'no route';
  /** What went wrong, if anything did. */
  trouble: string | undefined;
  /** The body, where it had to be held. */
  body: Buffer | undefined;
  /** Given up if the client leaves. */
  transfer: Transfer | undefined;
  /** Told a side's headers before the client is; told none if the side gave no answer. */
  onAnswer: ((headers: RawHeaders) => void) | undefined;
  /** Added to a side's answer. */
  marks: RawHeaders | undefined;
  private decorate: ((headers: RawHeaders) => RawHeaders) | undefined;

  constructor(
    readonly arrival: Arrival,
    readonly inbound: Inbound,
  ) {
    arrival.onOver = () => this.transfer?.abort('aborted', 'the client left');
  }

  /** Whether the request has a body that has not been read yet. */
  get streams(): boolean {
    return this.inbound.length !== 0 && this.body === undefined;
  }

  /** Adds a last change to the headers of whatever answer is given. */
  addDecoration(change: (headers: RawHeaders) => RawHeaders): void {
    const earlier = this.decorate;
    this.decorate = earlier ? (headers) => change(earlier(headers)) : change;
  }

  /** The body to forward: held, still to be read, or none. */
  outgoingBody(): Buffer | IncomingMessage | undefined {
    if (this.body || this.inbound.length === 0) return this.body;
    this.invite();
    return this.arrival.request;
  }

  /** Reads the whole body, once. Rejects with a 413 Problem, or with ClientLeft. */
  async holdBody(limit: number): Promise<Buffer> {
    if (!this.body && (this.inbound.length ?? 0) <= limit) await this.peekBody(limit);
    if (this.body) return this.body;
    throw new Problem(413, `The body is larger than limits.body (${limit} bytes).`);
  }

  /** Holds the body, or gives the first `limit` bytes of a longer one and leaves it to stream. Rejects with ClientLeft. */
  peekBody(limit: number): Buffer | Promise<Buffer> {
    if (this.inbound.length === 0) this.body ??= NO_BODY;
    return this.body ?? this.collect(limit);
  }

  /** Begins an answer; `length` replaces the declared one. Nothing is sent until the body is, or a flush. */
  writeHead({ status, statusText, headers }: AnswerHead, length?: number): void {
    const { request, response } = this.arrival;
    const bodiless = this.inbound.method === 'HEAD' || status === 204 || status === 304;
    const marked = this.marks ? headers.concat(this.marks) : headers;
    const framing = { length: bodiless ? undefined : length, chunkable: !bodiless && request.httpVersionMinor > 0 };
    response.writeHead(status, statusText, framed(this.decorate?.(marked) ?? marked, framing, this.inbound.id));
  }

  /** The proxy's own answer goes at once: what follows a refused request in its packet may end the connection. */
  answer(answer: HttpAnswer): void {
    if (this.arrival.over) return;
    // The rest of a body that was looked into is drained, so that a client still sending gets to read its answer.
    if (this.streams) this.arrival.request.resume();
    this.writeHead(answer, answer.body.length);
    this.arrival.response.end(answer.body);
  }

  /** Passes on a side's answer that was held. */
  release(answer: HttpAnswer): void {
    if (this.arrival.over) return;
    this.writeHead(answer, answer.body.length);
    this.end(answer.body);
  }

  end(last: Buffer | undefined): void {
    const { response } = this.arrival;
    if (last && last.length <= SMALL_PIECE && !response.chunkedEncoding) endTogether(response, last);
    else response.end(last);
  }

  /** Answers in the proxy's own name. Once an answer has begun, all it can do is to make sure that it ends uncleanly. */
  refuse(problem: Problem): void {
    const { response, peer, over } = this.arrival;
    this.trouble ??= problem.message;
    this.marks = undefined;
    if (!response.headersSent) {
      response.sendDate = true;
      this.answer(problem.toAnswer());
    } else if (over) return;
    // Where only closing ends the body, an orderly close would look like its end.
    else if (this.arrival.request.httpVersionMinor === 0) reset(peer.socket);
    else peer.socket.destroySoon();
  }

  private invite(): void {
    if (this.arrival.expectsContinue) this.arrival.response.writeContinue();
    this.arrival.expectsContinue = false;
  }

  private collect(limit: number): Promise<Buffer> {
    const { request } = this.arrival;
    if (request.destroyed) return Promise.reject(new ClientLeft());
    this.invite();
    return new Promise((resolve, reject) => {
      const chunks: Buffer[] = [];
      let size = 0;
      const onEnd = (): void => {
        this.body = chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks);
        resolve(this.body);
      };
      const onData = (chunk: Buffer): void => {
        chunks.push(chunk);
        size += chunk.length;
        if (size <= limit) return;
        const start = Buffer.concat(chunks.splice(0));
        request.pause().off('data', onData).off('end', onEnd).unshift(start);
        resolve(start.subarray(0, limit));
      };
      request.on('data', onData);
      request.on('end', onEnd);
      request.on('error', () => reject(new ClientLeft()));
      request.resume();
    });
  }
}

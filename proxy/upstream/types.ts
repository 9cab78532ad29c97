import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import type { HttpAnswer, RawHeaders } from '../../acl/index.js';
import type { Tie } from './tie.js';

export interface Call {
  method: string;
  /** With its query, below the upstream's base path. */
  path: string;
  headers: RawHeaders;
  body?: Buffer | undefined;
  /** On the `performance.now()` clock. Nothing is sent after it. By default, now + the upstream's `timeout`. */
  deadline?: number;
  /** Most bytes of answer to hold. */
  maxBody?: number;
  /** Whether the head is all that the caller needs of this answer: the body is then not kept, whatever its size. */
  skipsBody?: ((head: AnswerHead) => boolean) | undefined;
  signal?: AbortSignal;
  /** One of the side's configured URLs: the call goes there or fails. By default any. */
  url?: string | undefined;
}

export type UpstreamFault =
  'refused' | 'timeout' | 'reset' | 'protocol' | 'too-large' | 'breaker-open' | 'overloaded' | 'aborted';

/** A call that got no whole answer. */
export class UpstreamError extends Error {
  constructor(
    readonly fault: UpstreamFault,
    /** False only if no byte of the request can have reached the upstream. */
    readonly sent: boolean,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

export type BreakerState = 'closed' | 'half-open' | 'open';

/** A side, for callers that hold whole messages. */
export interface Caller {
  /** Follows no redirect and decodes nothing. Rejects only with UpstreamError. */
  call(call: Call): Promise<HttpAnswer>;
  close(): Promise<void>;
}

/** A request on its way out. Its headers hold nothing hop-by-hop. */
export interface Outgoing {
  method: string;
  path: string;
  headers: RawHeaders;
  /** A stream is left unread until there is a connection to send it on. */
  body?: Buffer | IncomingMessage | undefined;
  /** On the `performance.now()` clock: nothing is sent after it, and the call is cut there. */
  deadline?: number | undefined;
  /** Whether it may be sent again when it may already have arrived. */
  repeatable: boolean;
  upgrade?: Upgrade | undefined;
  /** The client's own connections, once it has begun a sign-in of the kind that holds for a connection. */
  tie?: Tie | undefined;
  /** Leaves out a streamed body's trailers, which some servers take for headers. */
  dropsTrailers?: boolean | undefined;
  /** As in Call. */
  url?: string | undefined;
}

/** A client's offer to change protocol, with the connection to hand over. */
export interface Upgrade {
  protocol: string;
  socket: Duplex;
  head: Buffer;
}

export type AnswerHead = Omit<HttpAnswer, 'body'>;

/** Takes an answer as it arrives. Exactly one of `end` and `fail` is called, and never from within `send`. */
export interface Receiver {
  interim?(head: AnswerHead): void;
  /** Status 101 means that the tunnel is open and the client has been told. */
  head(head: AnswerHead): void;
  /** False holds back the rest until `resume`. */
  data(chunk: Buffer): boolean;
  end(trailers: RawHeaders): void;
  fail(error: UpstreamError): void;
}

/** A request under way. */
export interface Transfer {
  resume(): void;
  /** Gives up, through no fault of the upstream. */
  abort(fault?: UpstreamFault, message?: string): void;
}

export interface Upstream extends Caller {
  send(outgoing: Outgoing, receiver: Receiver): Transfer;
  breakerState(): BreakerState;
}

/** What one try on one connection reports. */
export interface WireEvents {
  /** Asked just before the first byte is written; false stops it. */
  mayWrite(reused: boolean): boolean;
  interim(head: AnswerHead): void;
  head(head: AnswerHead): void;
  data(chunk: Buffer): boolean;
  end(trailers: RawHeaders): void;
  broke(error: Error): void;
}

/** One try on one connection. After `cut` it reports nothing. */
export interface Wire {
  resume(): void;
  cut(): void;
}

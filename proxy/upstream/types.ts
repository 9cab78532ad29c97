import type { HttpAnswer, RawHeaders } from '../../acl/index.js';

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
  signal?: AbortSignal;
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

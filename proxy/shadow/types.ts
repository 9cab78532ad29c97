import type { Logger } from 'pino';
import type { HttpAnswer, HttpRequest, Mappings, RawHeaders } from '../../acl/index.js';
import type { Config } from '../../config/schema.js';
import type { Side } from '../../config/values.js';
import type { Meter } from '../observe/types.js';
import type { Match, Router } from '../routing/types.js';
import type { Documents } from '../store/types.js';
import type { Rehearsal, Sync } from '../sync/types.js';
import type { Report } from './report/types.js';

export type * from './report/types.js';

/** What `createShadow` takes. It opens its own connections to both sides. */
export interface ShadowOptions {
  /** The migration's name in `config.migrations`. */
  name: string;
  config: Config;
  router: Router;
  mappings: Mappings;
  documents: Documents;
  meter: Meter;
  log: Logger;
  /** For a migration with a `sync` block. */
  sync?: Sync | undefined;
}

/** The headers that tell modern who is calling, or why the request must not reach it, in a fixed phrase. */
export type Admission = { headers: RawHeaders } | { refused: string };

export interface ClientRequest {
  match: Match;
  /** The normalised key, if the request has one. */
  key: string | undefined;
  /** As legacy would get it: with X-Forwarded-*, the request ID and `traceparent`, and with its whole body, if any. */
  request: HttpRequest;
  /** Where `identity` or `permit` applies. Called at most once, after the client has its answer. */
  admit?: (() => Promise<Admission>) | undefined;
}

/** A write that legacy has answered. */
export interface AnsweredWrite extends ClientRequest {
  /** As the client got it. */
  answer: HttpAnswer;
  milliseconds: number;
}

/** Takes a copy of the answer that the client gets, so in the legacy shape. No call waits or throws. */
export interface Tap {
  head(side: Side, head: Omit<HttpAnswer, 'body'>): void;
  data(chunk: Buffer): void;
  /** The answer is whole: the comparison starts. */
  end(): void;
  /** No side gave a whole answer, or the client left. Does nothing after `end`, so it suits a `close` listener. */
  cancel(): void;
}

/** One migration's live comparison. */
export interface Shadow {
  /**
   * Call just before forwarding a read for which `Toggles.shadowed` is true; once, also if it then falls back.
   * Never waits or throws. Undefined where the read will not be compared, which is counted.
   */
  offer(read: ClientRequest): Tap | undefined;
  /** Call once the client has its answer. Runs the rehearsal or cancels it; never waits or throws. */
  rehearse(write: AnsweredWrite, rehearsal: Rehearsal): void;
  /**
   * Call before forwarding any write, create or delete of the migration, and call the result once when it is over.
   * It only tells comparisons under way that what they read is changing.
   */
  writing(key: string | undefined): () => void;
  /** Of all proxies that share the store. */
  report(): Promise<Report>;
  reset(): Promise<void>;
  /** Lets rehearsals land, abandons the comparisons under way, and saves the report. Call it before closing the store. */
  close(): Promise<void>;
}

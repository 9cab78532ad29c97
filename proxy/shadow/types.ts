import type { Logger } from 'pino';
import type { HttpAnswer, HttpRequest, Mappings } from '../../acl/index.js';
import type { Config } from '../../config/schema.js';
import type { Side } from '../../config/values.js';
import type { Meter } from '../observe/types.js';
import type { Match, Router } from '../routing/types.js';
import type { Documents } from '../store/types.js';
import type { Sync } from '../sync/types.js';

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

export interface Read {
  match: Match;
  /** The normalised key, if the request has one. */
  key: string | undefined;
  /** As legacy would get it: with X-Forwarded-*, the request ID and `traceparent`, and with its whole body, if any. */
  request: HttpRequest;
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
  offer(read: Read): Tap | undefined;
  /**
   * Call before forwarding any write, create or delete of the migration, and call the result once when it is over.
   * Nothing is mirrored: it tells comparisons under way that what they read is changing.
   */
  writing(key: string | undefined): () => void;
  /** Of all proxies that share the store. */
  report(): Promise<Report>;
  reset(): Promise<void>;
  /** Abandons the comparisons under way and saves the report. Call it before closing the store. */
  close(): Promise<void>;
}

/** `missing`: modern lacks it. `extra`: modern alone has it. `order`: the same items in another order. */
export type DifferenceKind =
  'status' | 'media-type' | 'value' | 'type' | 'missing' | 'extra' | 'order' | 'malformed' | 'untranslatable';

/** Redacted and cut to size, but still text from a payload: never markup. */
export interface Example {
  /** Such as `GET /things/42`. */
  request: string;
  /** With its array indexes. */
  path: string;
  /** Both values as JSON text; null where the side has none. */
  legacy: string | null;
  modern: string | null;
  /** Some lines around the difference on each side, to show side by side. */
  context: Record<Side, string>;
  /** A shell command that repeats the request on each side. */
  curl: Record<Side, string>;
  /** Milliseconds since 1970. */
  at: number;
}

export interface DifferenceGroup {
  route: string;
  /** With array indexes folded (`items[*].price`); or `status`, `header:NAME`, `cookie:NAME`, or `$` for a whole body. */
  path: string;
  kind: DifferenceKind;
  /** Pairs that showed it. */
  count: number;
  lastSeen: number;
  examples: Example[];
}

export interface NoiseGroup extends DifferenceGroup {
  /** The line under `compare:` that would ignore it, such as `ignore: ["requestId"]`. */
  rule: string;
}

export interface Counts {
  /** `matched + mismatched`. */
  compared: number;
  matched: number;
  mismatched: number;
  /** A side gave no answer. */
  failed: number;
  skipped: number;
}

/** In milliseconds, each within 5%. */
export interface Latency {
  count: number;
  p50: number;
  p95: number;
  p99: number;
}

/** Why pairs were not compared. */
export interface Reason {
  outcome: 'skipped' | 'failed';
  reason: string;
  count: number;
  /** The first places in a recording, such as `line 12`; empty for live traffic. */
  where: string[];
}

/** Every list is bounded, with the most frequent first. */
export interface Report extends Counts {
  /** The part of `skipped` that the shadow's own limits turned away. */
  dropped: number;
  /** `matched / compared`, from 0 to 1; null while nothing is compared. */
  matchRate: number | null;
  /** When counting began, in milliseconds since 1970; null before the first pair. */
  since: number | null;
  differences: DifferenceGroup[];
  /** Sightings of rare differences that the bounded list had no room for. */
  unlisted: number;
  noise: NoiseGroup[];
  routes: (Counts & { route: string })[];
  reasons: Reason[];
  latency: Record<Side, Latency>;
}

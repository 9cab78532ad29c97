import type { Side } from '../../../config/values.js';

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
  /** Why a value is null, where the side may well have one. */
  unknown?: 'not mapped' | 'not compared';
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
  /** Found by a rehearsed write: in its answer, or in the state that it left. */
  rehearsal?: 'answer' | 'state';
  /** Pairs that showed it. */
  count: number;
  lastSeen: number;
  examples: Example[];
}

export interface NoiseGroup extends DifferenceGroup {
  /** The line under `compare:` that would ignore it, such as `ignore: ["requestId"]`. Under `shadow:`, an `ignore` spares copies. */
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
  /** The part of `compared` that both sides turned away, as with a 401 or a redirect to a login page. */
  turnedAway: number;
  /** The part of `compared` that both sides answered with a 5xx. */
  bothFailed: number;
  /** The part of `compared` that were rehearsed writes. */
  rehearsed: number;
  /** The part of `compared` in which legacy's status is not the recorded one. */
  departed: number;
}

/** The statuses of one pair. Modern's is the one that a client would get. */
export interface Statuses extends Record<Side, number> {
  /** Only where legacy departs from it. */
  recorded?: number;
}

export interface RouteCounts extends Counts {
  route: string;
  statuses: (Statuses & { count: number })[];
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
  /** Headers that only one side sends, or that steadily differ. They make no pair a mismatch. */
  headers: DifferenceGroup[];
  routes: RouteCounts[];
  reasons: Reason[];
  latency: Record<Side, Latency>;
}

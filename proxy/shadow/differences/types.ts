import type { HttpAnswer, HttpRequest } from '../../../acl/index.js';
import type { Config } from '../../../config/schema.js';
import type { Side } from '../../../config/values.js';
import type { DifferenceKind, Example } from '../report/types.js';

/** Plain data, so that a worker thread can be given it. */
export interface DiffSettings extends Pick<Config, 'migrations' | 'mappings' | 'limits'> {
  name: string;
  /** Each side's URL, for the curl commands. */
  urls: Record<Side, string>;
  /** Headers that hold credentials whatever their names, in lower case. */
  secretHeaders: string[];
  /** Each side's `headers`, for the curl commands. */
  sideHeaders: Record<Side, Record<string, string | null>>;
}

export interface SideAnswer extends HttpAnswer {
  /** In modern's shape, and yet to be translated. */
  raw: boolean;
}

/** A value that each side made for itself, such as a new ID. */
export interface OwnValue extends Record<Side, string> {
  /** Of the field that first held it. */
  name: string;
}

/** What a rehearsal left. States are JSON text in the legacy shape, and undefined where the entity is absent. */
export interface StoredStates extends Record<'before' | 'after', Record<Side, string | undefined>> {
  /** The fields that a copy would not accept as equal. */
  differing: string[][];
}

/** All that is known about one request. */
export interface AnsweredPair {
  /** The route's place in `Router.routes`. */
  route: number;
  requests: Record<Side, HttpRequest>;
  /** The side that answered first, and is asked again. */
  side: Side;
  /** Its answers, in order. */
  own: [SideAnswer, ...SideAnswer[]];
  other: SideAnswer;
  /** Set for a rehearsed write. */
  rehearsal?: { states: StoredStates | undefined };
  /** Set for a step of a flow: the values that are no difference, and the credentials that were carried into it. */
  flow?: { ownValues: OwnValue[]; secrets: string[] };
}

/**
 * What the answering side's further answers say about a difference. `stands`: nothing excuses it. `varies`: the value
 * changed more than once. `settled`: it changed once, and the other side gave one of the two. `changed`: it changed
 * once, so it is too early to tell noise from a write.
 */
export type Stability = 'stands' | 'varies' | 'settled' | 'changed';

export interface Finding {
  path: string;
  kind: DifferenceKind;
  rehearsal?: 'answer' | 'state';
  stability: Stability;
  /** Both values look like readings of a clock just now. */
  clock: boolean;
  /** The rule that would ignore it. */
  rule: string;
  /** Costly, so made only for a group that still needs one. */
  example(): Example;
}

export interface Diffed<Found = Finding> {
  findings: Found[];
  /** Differences in headers that do not count. */
  headers: Found[];
  /** No further answer could excuse the findings. */
  final: boolean;
  /** As a client would get them. */
  statuses: Record<Side, number>;
  /** By both sides. */
  turnedAway: boolean;
}

export type DiffResult<Found = Finding> = Diffed<Found> | { skip: string };

export type SentFinding = Omit<Finding, 'example'> & { example: Example };

import type { HttpAnswer, HttpRequest } from '../../../acl/index.js';
import type { Config } from '../../../config/schema.js';
import type { Side } from '../../../config/values.js';
import type { DifferenceKind, Example } from '../types.js';

/** Plain data, so that a worker thread can be given it. */
export interface JudgeSettings extends Pick<Config, 'migrations' | 'mappings' | 'limits'> {
  name: string;
  /** Each side's URL, for the curl commands. */
  urls: Record<Side, string>;
  /** Headers that hold credentials whatever their names, in lower case. */
  secretHeaders: string[];
}

export interface Seen extends HttpAnswer {
  /** In modern's shape, and yet to be translated. */
  raw: boolean;
}

/** All that is known about one request. */
export interface Evidence {
  /** The route's place in `Router.routes`. */
  route: number;
  requests: Record<Side, HttpRequest>;
  /** The side that answered first, and is asked again. */
  side: Side;
  /** Its answers, in order. */
  own: [Seen, ...Seen[]];
  other: Seen;
}

/**
 * What the answering side's further answers say about a difference. `stands`: nothing excuses it. `varies`: the value
 * changed more than once. `settled`: it changed once, and the other side gave one of the two. `changed`: it changed
 * once, so it is too early to tell noise from a write.
 */
export type Standing = 'stands' | 'varies' | 'settled' | 'changed';

export interface Finding {
  path: string;
  kind: DifferenceKind;
  standing: Standing;
  /** Both values look like readings of a clock just now. */
  clock: boolean;
  /** The rule that would ignore it. */
  rule: string;
  /** Costly, so made only for a group that still needs one. */
  example(): Example;
}

export type Verdict<Found = Finding> =
  /** `final`: no further answer could excuse them. */
  { findings: Found[]; final: boolean } | { skip: string };

export type SentFinding = Omit<Finding, 'example'> & { example: Example };

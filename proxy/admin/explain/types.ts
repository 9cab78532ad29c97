import type { Side } from '../../../config/values.js';
import type { RequestKind } from '../../routing/types.js';
import type { KeyState } from '../../sync/types.js';

export interface Asked {
  method: string;
  url: string;
  /** By lower-case name. */
  headers: Record<string, string>;
  body?: string | undefined;
}

/** What does not apply to a request is null. */
export interface Explanation {
  migration: string | null;
  route: string | null;
  kind: RequestKind | null;
  key: string | null;
  /** Those of a request about many entities. */
  keys: string[] | null;
  /** From 1 to 100: the request is wanted on modern from that percent on. */
  bucket: number | null;
  percent: number | null;
  wanted: Side | null;
  owner: Side | null;
  state: KeyState | null;
  /** The side that would answer now; null where the proxy itself would refuse. */
  side: Side | null;
  /** The request as modern would get it. */
  to: string | null;
  why: string;
}

export type Decision = Pick<Explanation, 'side' | 'why'> & Partial<Explanation>;

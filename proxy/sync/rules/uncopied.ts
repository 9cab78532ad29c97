import type { Side } from '../../../config/values.js';

const MOST_VALUES = 256;
const MOST_TRIALS = 8;

/** An accepted write on a route that has yet to show that its writes change what `read` gives. */
export interface Trial {
  route: string;
  side: Side;
  /** What the request carried; see `tokensOf`. */
  tokens: string[];
  /** The record's version when the write ended. */
  version?: number;
}

/** What a copy needs to know of a client's write. It holds digests, and none of the client's values. */
export interface WriteFacts {
  /** Of several writes: their one route, or the empty text. */
  route?: string | undefined;
  /** The values that the request carried under names that an ignore rule may cover. */
  claims?: string[] | undefined;
  /** For each kind of request, the names under which it carried values, joined by spaces. */
  named?: string[] | undefined;
  /** The request replaced the whole entity, of which this is the digest. */
  replaced?: string | undefined;
  /** The terms of the proxies that served the writes. */
  terms?: string[] | undefined;
  trials?: Trial[] | undefined;
  renamedTo?: string | undefined;
  /** A create whose answer held the key, but did not say that it was done. */
  unfinished?: true | undefined;
}

/** The writes that may have changed the owner since the key was last current. */
export interface Uncopied extends WriteFacts {
  /** The record's version when the last of them ended. */
  version: number;
  /** Clients' values that the follower has failed to keep. No ignore rule, even a later one, covers them. */
  lost?: string[] | undefined;
}

export function joined(earlier: string[] | undefined, later: string[] | undefined): string[] | undefined {
  if (!earlier || !later) return earlier ?? later;
  return [...new Set([...earlier, ...later])].slice(-MOST_VALUES);
}

export function withWrite(before: Uncopied | undefined, write: WriteFacts, version: number): Uncopied {
  const trials = write.trials?.map((trial) => ({ ...trial, version }));
  if (!before) return Object.assign({ version }, write, { trials });
  return {
    ...before,
    version,
    route: before.route === write.route ? write.route : '',
    claims: joined(before.claims, write.claims),
    named: joined(before.named, write.named),
    terms: joined(before.terms, write.terms),
    trials: trials ? [...(before.trials ?? []), ...trials].slice(0, MOST_TRIALS) : before.trials,
    renamedTo: write.renamedTo ?? before.renamedTo,
  };
}

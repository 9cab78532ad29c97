import type { RetryPolicy } from '../../../config/sections/sync.js';
import type { Dispute, KeyRecord, Uneven } from './record.js';
import type { MergeEvent } from './states.js';

/** A copy's hold on a key, with the record as it stood when the copy began. */
export interface CopyClaim {
  id: string;
  since: number;
  record: KeyRecord;
}

/** No client write overlapped the copy so far. */
export function undisturbed(record: KeyRecord, claim: CopyClaim): boolean {
  return record.version === claim.record.version && record.writes.length === 0;
}

/** What a copy learnt, whatever it came to. */
interface Learnt {
  /** The follower's state. */
  agreed?: string;
  uneven?: { fields: Uneven[]; terms: string };
  merge?: MergeEvent;
}

export interface CopyFailure extends Learnt {
  kind: 'failed';
  error: string;
  /** `data`: this entity. `side`: the side, for this key. `outage`: the side, for every key; it counts no attempt. */
  blame: 'data' | 'side' | 'outage';
  /** The write may still land. */
  doubt?: boolean;
  /** The sides are known to differ, or must be treated so. */
  behind?: boolean;
  /** Milliseconds that the side asked for. */
  retryAfter?: number | undefined;
  /** Clients' values that the follower did not keep. */
  lost?: string[];
}

export type Verdict =
  | CopyFailure
  | (Learnt & { kind: 'agreed'; agreed: string })
  /** The key never existed. */
  | (Learnt & { kind: 'nothing' })
  /** The entity is on the follower alone, and belongs there. */
  | (Learnt & { kind: 'adopt' })
  /** Another pass is needed at once. */
  | (Learnt & { kind: 'again' })
  | (Learnt & { kind: 'held' })
  /** `grace`: milliseconds in which an announcement, or the entity's return, may still explain it. */
  | (Learnt & { kind: 'disputed'; dispute: Dispute; grace: number });

export interface Ending {
  verdict: Verdict;
  /** Which sides were seen with the entity. */
  seen: { owner: boolean; follower: boolean };
  /** Both sides were read, and the follower had no change for the owner. */
  nothingToMerge: boolean;
  retry: RetryPolicy;
  chance: number;
}

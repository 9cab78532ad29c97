import type { Side } from '../../../config/values.js';
import type { ShadowOutcome } from '../../observe/types.js';
import type { Finding } from '../differences/types.js';
import type { RouteName } from './route-names.js';
import type { Statuses } from './types.js';

/** How one request's comparison ended. It has no `route` where the request belongs to none. */
export interface Outcome extends Partial<RouteName> {
  outcome: ShadowOutcome;
  latency: Partial<Record<Side, number>>;
  differences?: Finding[];
  noise?: Finding[];
  headers?: Finding[];
  /** For a pair that was compared. */
  statuses?: Statuses;
  /** Why a compared pair shows nothing of how its route works. */
  noEvidence?: 'turnedAway' | 'bothFailed' | undefined;
  rehearsed?: boolean;
  /** Why it was not compared. */
  reason?: string;
  /** The side that gave no answer. */
  silent?: Side | undefined;
  where?: string;
}

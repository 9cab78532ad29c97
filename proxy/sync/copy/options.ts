import type { Side } from '../../../config/values.js';
import type { Context } from '../context.js';
import type { AbsenceCheck } from '../sides/absence-check.js';
import type { Inserts } from './inserts.js';

/** What a caller asks of a copy, beyond bringing the follower level. */
export interface CopyOptions {
  /** The key must be copied even if nothing says that it is behind, so a failure is retried and listed. */
  insist?: boolean;
  /** A suspect key becomes a conflict at once. */
  decisive?: boolean;
  /** Milliseconds after which an owner that has not answered counts as unreachable. */
  patience?: number;
  keep?: Side;
  prefer?: 'legacy' | undefined;
}

export interface Tools extends Context {
  absence: AbsenceCheck;
  inserts: Inserts;
}

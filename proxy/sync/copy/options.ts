import type { Side } from '../../../config/values.js';
import type { Capture } from '../capture/types.js';
import type { Context } from '../context.js';
import type { Faults } from '../faults.js';
import type { KeptVersions } from '../harm/kept-versions.js';
import type { NewStoreCheck } from '../harm/new-store.js';
import type { UnexplainedChanges } from '../harm/unexplained.js';
import type { AbsenceCheck } from '../sides/absence-check.js';
import type { TermsWatch } from '../terms-watch.js';
import type { RouteTrials } from '../writes/route-trials.js';
import type { Inserts } from './inserts.js';

/** What a caller asks of a copy, beyond bringing the follower level. */
export interface CopyOptions {
  /** The key must be copied even if nothing says that it is behind, so a failure is retried and listed. */
  insist?: boolean;
  /** No copy is made unless the key is still due: another proxy may just have made one, or been told to wait. */
  ifDue?: boolean;
  /** A suspect key becomes a conflict at once. */
  decisive?: boolean;
  /** Milliseconds after which an owner that has not answered counts as unreachable. */
  patience?: number;
  /** A create with no definite answer accounts for an entity that one side alone has. */
  orphan?: boolean;
  /** Where the sides agree, write this one once all the same, with what it holds. Use with `insist`. */
  rewrite?: 'follower' | 'owner' | undefined;
  keep?: Side;
  prefer?: 'legacy' | undefined;
}

export interface Tools extends Context {
  absence: AbsenceCheck;
  capture: Capture | undefined;
  faults: Faults;
  inserts: Inserts;
  kept: KeptVersions;
  newStore: NewStoreCheck;
  unexplained: UnexplainedChanges;
  termsWatch: TermsWatch;
  trials: RouteTrials;
}

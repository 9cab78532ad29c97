import type { UnlistedField } from '../observe/types.js';
import type { RampStatus } from '../ramp/types.js';
import type { Job, SyncStatus } from '../sync/types.js';
import type { SourceStatus, ToggleValues } from '../toggles/types.js';

// What the admin API answers, for the command and the dashboard.

export type JobSummary = Omit<Job, 'findings'>;

export interface MigrationStatus extends Omit<SyncStatus, 'backfill' | 'reconcile'> {
  name: string;
  toggles: ToggleValues;
  retired: boolean;
  /** Whether the migration has a `sync` block. Without one, every count is 0. */
  ledger: boolean;
  /** How many routes it has. With none it only keeps modern supplied, and its dial moves nothing. */
  routeCount: number;
  /** Null where the migration has no `always` rules. */
  always: 'in force' | 'suspended' | null;
  /** Fields that clients write and no mapping lists. */
  unlistedFields: UnlistedField[];
  ramp: RampStatus | null;
  /** What a ramp gets if it is given no steps or period. */
  rampDefaults: { steps: number[]; everyMs: number; lists: boolean };
  source: SourceStatus;
  backfill: JobSummary | null;
  reconcile: JobSummary | null;
  /** Sentences for the operator. */
  warnings: string[];
}

export interface Listed<Item> {
  items: Item[];
  /** The `after` of the next page; null on the last. */
  next: string | null;
}

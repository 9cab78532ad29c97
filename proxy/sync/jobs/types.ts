import type { Diagnosis, DoctorOptions } from '../doctor/types.js';

export interface JobOptions {
  /** Most keys a second. */
  rate?: number | undefined;
  concurrency?: number | undefined;
  /** Settles keys with no agreed state in favour of legacy. */
  prefer?: 'legacy' | undefined;
  /** Reconcile only: copy what differs. */
  repair?: boolean | undefined;
  /** Start from the top, instead of resuming an interrupted run. */
  restart?: boolean | undefined;
}

export interface Finding {
  key: string;
  /** `missing`: legacy alone has it. `extra`: modern alone has it. */
  kind: 'missing' | 'extra' | 'differing' | 'conflict' | 'failed';
  /** Values are JSON text in the legacy shape, null where the field is absent or, on modern, `unmapped`. */
  fields: { path: string; legacy: string | null; modern: string | null; unmapped?: true }[];
  why?: string;
  repaired?: boolean;
}

export interface Tally {
  /** Distinct keys looked at. */
  done: number;
  /** Keys that a copy brought into agreement: copied by a backfill, repaired by a reconcile. */
  copied: number;
  /** Keys that were changing, and are left to the relay. */
  busy: number;
  missing: number;
  extra: number;
  differing: number;
  conflicts: number;
  failed: number;
  /** The first findings; the counts cover all. */
  findings: Finding[];
}

/** A backfill or a reconcile. It runs in the proxy, and goes on after a restart. */
export interface Job extends Tally {
  id: string;
  state: 'running' | 'done' | 'stopped' | 'failed';
  options: JobOptions;
  startedAt: number;
  updatedAt: number;
  /** The number of keys to look at, once known. */
  total: number | null;
  /** Why the job failed, or what it is waiting for. */
  error: string | null;
  /** Findings that name no key, such as a list that broke off. A job with any has not seen everything. */
  problems?: string[];
  /** What the job could not look at, where that is no reason to fail. */
  warnings?: string[];
}

export type JobKind = 'backfill' | 'reconcile';

export interface RollbackCheck extends Pick<Tally, 'done' | 'findings'> {
  running: boolean;
  /** Why legacy may lack something. */
  reasons: string[];
  warnings: string[];
}

/** What an operator asks of the work that goes through every key. A call that cannot be done rejects with Refusal. */
export interface JobOperations {
  /** Starts a job, resumes an interrupted one, or returns the one that is running. */
  startJob(kind: JobKind, options: JobOptions): Promise<Job>;
  job(kind: JobKind): Promise<Job | undefined>;
  stopJob(kind: JobKind): Promise<Job | undefined>;
  /** Backfills one batch of keys that the caller supplies. Keys that are already current cost no call to a side. */
  backfillKeys(keys: string[], options: JobOptions): Promise<Tally>;
  /** Tries what sync assumes against the live sides. */
  diagnose(options: DoctorOptions): Promise<Diagnosis>;
  /** Starts the check that follows a rollback. It waits until legacy owns every key, and writes nothing. */
  startRollbackCheck(): Promise<void>;
  /** Undefined if none was started since the dial last left 0. */
  rollbackCheck(): Promise<RollbackCheck | undefined>;
  /** What stands against retirement, as far as that shows without reading the keys. */
  retirementObstacles(): Promise<string[]>;
  /**
   * Reads every key on both sides, then retires the migration, and gives warnings; rejects with the reasons against it.
   * May take long.
   */
  retire(): Promise<string[]>;
}

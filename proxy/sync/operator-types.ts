import type { Side } from '../../config/values.js';
import type { CaptureStatus } from './capture/types.js';
import type { Job, JobOperations } from './jobs/types.js';

/** A route whose accepted writes have never changed what `read` gives, so that copies do not carry them. */
export interface UnseenRoute {
  route: string;
  /** How many such writes each side has accepted, at least. Modern's are lost to a rollback. */
  writes: Record<Side, number>;
}

/** What the ledger, the relay and the jobs have to say. */
export interface LedgerStatus {
  keys: Record<Side, number>;
  backlog: number;
  /** 0 with no backlog. */
  backlogAgeMs: number;
  dead: number;
  conflicts: number;
  /** Keys changed on modern that stay there because `sync` is off or the migration is retired. */
  held: number;
  /** Creates that are in flight or in doubt. */
  openCreates: number;
  /** Why the relay is not running, if it is not. */
  paused: string | null;
  /** Faults that need a person, such as an `insert` that gave out another key. */
  faults: string[];
  /** Sentences on what is not a fault, but that a person should know. */
  warnings: string[];
  backfill: Job | null;
  reconcile: Job | null;
}

export interface SyncStatus extends LedgerStatus {
  unseenRoutes: UnseenRoute[];
  /** A backfill has got through every key, without which modern serves no lists. */
  backfilled: boolean;
  /** Unexplained changes on modern are conflicts, until `resume`. A fault or a warning says why. */
  unexplainedStopped: boolean;
  /** Only where a side is a database. Its faults and warnings are among the others too. */
  capture?: CaptureStatus | undefined;
}

export type KeyState =
  'unknown' | 'current' | 'behind' | 'writing' | 'doubt' | 'dead' | 'conflict' | 'held' | 'deleted';

export interface KeyReport {
  key: string;
  owner: Side;
  state: KeyState;
  /** One sentence on why the key is in that state; for a dead key, its last error. */
  why: string;
  attempts: number;
}

export type ConflictKind = 'both-changed' | 'unannounced' | 'collision' | 'missing' | 'unmergeable' | 'unexplained';

export interface Conflict {
  key: string;
  owner: Side;
  kind: ConflictKind;
  why: string;
  since: number;
  /** The disputed fields; empty where the whole entity is disputed. */
  fields: string[];
  /** Both versions as JSON text in the legacy shape; null where the side has no such entity. */
  legacy: string | null;
  modern: string | null;
  /** Fields of legacy's version that modern's lacks only because the mapping does not carry them. */
  unmapped?: string[];
}

export interface Page {
  after?: string | undefined;
  limit: number;
}

/** A side's word that it changed or deleted an entity itself. */
export interface Announcement {
  side: Side;
  key: string;
  deleted?: boolean | undefined;
}

export interface RestoreRequest {
  /** Milliseconds since 1970: undo what copies did to legacy from then on. */
  since: number;
  /** Only this field, as a dotted path in the legacy shape. */
  field?: string | undefined;
  /** Only this key. A deleted entity is revived only if it is named here. */
  key?: string | undefined;
  apply?: boolean | undefined;
  /** The `next` of the page before. */
  after?: string | undefined;
  limit: number;
}

export interface RestoreItem {
  key: string;
  /** When a copy first changed it, of the times asked about. */
  at: number;
  /** `restorable`: `apply` would put it back. */
  outcome: 'restorable' | 'restored' | 'skipped';
  /** The entity was deleted, and is made again. */
  revives: boolean;
  /** Values are JSON text, null where the field is absent. */
  fields: { path: string; now: string | null; restored: string | null }[];
  /** Fields that have changed again since, and are left alone. */
  changedSince: string[];
  /** Why it was skipped. */
  why?: string;
}

export interface RestorePage {
  /** May be empty though `next` is not null. */
  items: RestoreItem[];
  next: string | null;
}

/** What an operator asks of a migration's sync. A call that cannot be done rejects with Refusal. */
export interface SyncOperations extends LedgerOperations {
  status(): Promise<SyncStatus>;
  announce(change: Announcement): Promise<void>;
  /** Drops a key from the ledger, unless modern holds something for it that legacy lacks. */
  forget(key: string): Promise<void>;
  /** Lets unexplained changes on modern reach legacy again. False if they were not stopped. */
  resume(): Promise<boolean>;
  /** Shows, or puts back, what copies overwrote or deleted on legacy. */
  restore(request: RestoreRequest): Promise<RestorePage>;
}

export interface LedgerOperations extends JobOperations {
  status(): Promise<LedgerStatus>;
  inspect(key: string): Promise<KeyReport>;
  dead(page: Page): Promise<KeyReport[]>;
  /** Tries one dead key again, or with no key all of them, and clears the faults that stop copies. Returns how many. */
  retry(key?: string): Promise<number>;
  conflicts(page: Page): Promise<Conflict[]>;
  conflict(key: string): Promise<Conflict | undefined>;
  resolve(key: string, keep: Side): Promise<KeyReport>;
  /** What stands between now and legacy owning every key: nothing once `count` is 0 and there are no `reasons`. */
  remaining(limit: number): Promise<{ count: number; keys: KeyReport[]; reasons: string[]; onlyLostCreate: boolean }>;
}

import type { Value } from '../../acl/index.js';
import type { Side } from '../../config/values.js';
import type { CaptureStatus } from './capture/types.js';
import type { Job, JobOperations } from './jobs/types.js';

export type * from './jobs/types.js';

/**
 * How a write ended. `applied`: a definite 2xx. `redirected`: a 3xx, which may mean "done" or "sign in first", so that
 * reading decides. `refused`: a definite 4xx. `failed`: a definite 5xx. `unsent`: provably never sent. `doubt`: it may
 * still land.
 */
export type WriteOutcome = 'applied' | 'redirected' | 'refused' | 'failed' | 'unsent' | 'doubt';

export interface RoutingIntent {
  wanted: Side;
  /** Only the wanted side will do: if the key cannot move there, the call rejects with KeyUnavailable. */
  pinned?: boolean;
  /** The owner was just found unreachable, so a current key moves without a fresh copy. */
  ownerDown?: boolean;
  /** The write removes the entity. */
  deletes?: boolean;
}

export interface WriteIntent extends RoutingIntent {
  /** The route's label. */
  route?: string | undefined;
  /** A retry with the same one goes to the side that got the first try, or is refused with KeyUnavailable. */
  idempotencyKey?: string | undefined;
  /** The client's body, decoded; undefined if there is none, or it cannot be read. Called only where it matters. */
  body?: (() => Value | undefined) | undefined;
  /** Asks for a rehearsal on modern. The lease has one only if the rules allow it. */
  rehearse?: boolean | undefined;
  /** For a write pinned to legacy only to be refused there. If it is, a current key stays where it was, and current. */
  expectsRefusal?: boolean | undefined;
}

/** What a rehearsal left on each side. States are in the legacy shape, and undefined where the entity is absent. */
export interface RehearsedStates {
  /** Legacy's earlier state is the one that the sides had agreed on. */
  before: Record<Side, Value | undefined>;
  after: Record<Side, Value | undefined>;
  /** The fields of `after` that a copy would not accept as equal. An array is one field, and `[]` is the whole entity. */
  differing: string[][];
}

export type RehearsalResult =
  /** Nothing was sent to modern. `why` is a fixed phrase. */
  | { kind: 'skipped'; why: string }
  /** `states` is undefined where they could not be read, or another write came between. */
  | { kind: 'sent'; states: RehearsedStates | undefined };

/** The right to repeat a client's write on modern. It keeps copies off the key, so call one of the two, promptly. */
export interface Rehearsal {
  /**
   * Call after the lease has ended. Calls `send` at most once, which must send nothing after `deadline`; then reads both
   * sides and puts modern right. Never rejects.
   */
  run(send: (deadline: number) => Promise<WriteOutcome>): Promise<RehearsalResult>;
  cancel(): void;
}

export interface WriteLease {
  /** The only side that may get this write. */
  readonly side: Side;
  /** On the `performance.now()` clock: nothing may be sent after it. */
  readonly deadline: number;
  /** Given up by `end` unless the outcome is `applied`, `redirected` or `refused`. */
  readonly rehearsal?: Rehearsal | undefined;
  /**
   * Call once, and wait for it before answering the client. Never rejects. `answer` gives the answer's body, decoded and
   * in the legacy shape, which may show that the entity has a new key.
   */
  end(outcome: WriteOutcome, answer?: () => Value | undefined): Promise<void>;
}

/** A write to legacy that names no key, where legacy's changes are captured. */
export interface UnkeyedWrite {
  /** Call just before sending, once every migration's `beginUnkeyedWrite` has resolved. Never rejects. */
  sending(): Promise<void>;
  /** Call once legacy has answered, and wait for it before releasing the answer. Never rejects. */
  end(): Promise<void>;
}

export interface CreateLease {
  /** The wanted side, unless this is a retry of a create that went to the other. */
  readonly side: Side;
  readonly deadline: number;
  /**
   * Call once, with the new key if the answer held one, before answering the client. Rejects with StoreUnavailable
   * if a key that modern gave out could not be recorded: the create must then not be acknowledged. Resolves to true
   * if this side cannot have made the entity, so that the other may.
   */
  end(outcome: WriteOutcome, key?: string): Promise<boolean>;
}

/** The key cannot be served as asked just now: 503, with the message as the reason. */
export class KeyUnavailable extends Error {
  constructor(
    message: string,
    readonly retryAfterSeconds: number,
  ) {
    super(message);
  }
}

/** What the request path asks of the ledger. Any call may reject with StoreUnavailable. */
export interface Ownership {
  /** The side that serves a read, after moving the key if it can. */
  read(key: string, intent: RoutingIntent): Promise<Side>;
  /** Who serves the key now. Moves nothing. */
  owner(key: string): Promise<Side>;
  beginWrite(key: string, intent: WriteIntent): Promise<WriteLease>;
  /** One lease on legacy for all of the keys, which are brought back first. If one cannot be, none stays leased. */
  beginWriteToEach(keys: string[], intent: Pick<WriteIntent, 'deletes' | 'route'>): Promise<WriteLease>;
  /** Whether legacy is a database, so that writes to it with no key should call `beginUnkeyedWrite`. */
  readonly capturesLegacy: boolean;
  /** Waits briefly for earlier writes to reach legacy. Never rejects. */
  beginUnkeyedWrite(): Promise<UnkeyedWrite>;
  beginCreate(wanted: Side, idempotencyKey?: string, body?: WriteIntent['body']): Promise<CreateLease>;
  /** Whether the follower holds a verified copy and nothing is in flight. */
  isCurrent(key: string): Promise<boolean>;
  /** A number that changes with every write to the key; undefined while the key is behind, changing or never copied. */
  steadyVersion(key: string): Promise<number | undefined>;
  /** Waits briefly for writes acknowledged so far to reach legacy; false if some have not. */
  awaitDelivery(): Promise<boolean>;
  /** The same for the writes to one key. */
  awaitDeliveryOf(key: string): Promise<boolean>;
  /** Whether modern may answer a list: a backfill is done, and earlier writes reach modern after a brief wait. */
  awaitModern(): Promise<boolean>;
  /** Waits briefly until the changes committed on legacy so far are in the ledger; false if they may not be. */
  awaitCapture(): Promise<boolean>;
  modernOwnsAny(): Promise<boolean>;
}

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
  /** Tries one dead key again, or with no key all of them, and clears the migration's faults. Returns how many. */
  retry(key?: string): Promise<number>;
  conflicts(page: Page): Promise<Conflict[]>;
  conflict(key: string): Promise<Conflict | undefined>;
  resolve(key: string, keep: Side): Promise<KeyReport>;
  /** What stands between now and legacy owning every key: nothing once `count` is 0 and there are no `reasons`. */
  remaining(limit: number): Promise<{ count: number; keys: KeyReport[]; reasons: string[] }>;
}

export interface Sync {
  readonly ownership: Ownership;
  readonly operations: SyncOperations;
  /** Starts the relay and the other background work. */
  start(): void;
  /** Stops background work, and waits for copies under way. Leases already given out can still be ended. */
  close(): Promise<void>;
}

import type { Value } from '../../acl/index.js';
import type { Side } from '../../config/values.js';
import type { SyncOperations } from './operator-types.js';

export type * from './jobs/types.js';
export type * from './operator-types.js';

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

export interface Sync {
  readonly ownership: Ownership;
  readonly operations: SyncOperations;
  /** Starts the relay and the other background work. */
  start(): void;
  /** Stops background work, and waits for copies under way. Leases already given out can still be ended. */
  close(): Promise<void>;
}

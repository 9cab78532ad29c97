import type { Side } from '../../config/values.js';

/** One key's row. The store indexes the columns and never looks inside `record`. Times are on the store's clock. */
export interface LedgerRow {
  owner: Side;
  /** Whether the key counts in `keys`: false for a tombstone, and for a key not yet known to exist. */
  live: boolean;
  /** Since when the follower is behind; null outside the backlog. */
  behindSince: number | null;
  /** When the oldest write that legacy lacks was acknowledged by modern. */
  undeliveredSince: number | null;
  /** When the relay should next look at the key. */
  dueAt: number | null;
  trouble: 'dead' | 'conflict' | null;
  record: string;
}

export interface KeyedRow extends LedgerRow {
  key: string;
}

/** What a transaction decided. `next` left out changes nothing, and null removes the row. */
export interface Change<Stored, Result> {
  next?: Stored | null;
  result: Result;
}

/** Pure and synchronous: a store may run it again. If it throws, that call alone rejects and changes nothing. */
export type Transaction<Stored, Result> = (current: Stored | undefined, now: number) => Change<Stored, Result>;

export interface LedgerCounts {
  /** Live rows by owner. */
  keys: Record<Side, number>;
  /** All rows by owner, live or not. */
  rows: Record<Side, number>;
  /** Rows with `behindSince`, by owner. */
  behind: Record<Side, number>;
  oldestBehindSince: number | null;
  dead: number;
  conflicts: number;
}

export interface DueKey {
  owner: Side;
  key: string;
  /** Milliseconds from now; 0 or less for a key that is due. */
  dueIn: number;
}

export interface Scan {
  owner?: Side;
  trouble?: 'dead' | 'conflict';
  /** Only rows with `behindSince`. */
  behind?: true;
  /** Rows come in key order, after this key. */
  after?: string | undefined;
  limit: number;
}

/** One migration's keys. Every call takes time independent of the number of rows. */
export interface Ledger {
  owner(key: string): Promise<Side | undefined>;
  get(key: string): Promise<LedgerRow | undefined>;
  /**
   * Reads and changes one row atomically, also while it does not exist. Calls made together share a commit.
   * With `durable` the change, and all before it, survive a power loss once this resolves; without, a process's death.
   */
  update<Result>(key: string, durable: boolean, transaction: Transaction<LedgerRow, Result>): Promise<Result>;
  /**
   * Up to `limit` keys of each owner that are due, or will be `within` so many milliseconds; longest due first. Another
   * proxy's change may take a fifth of a second to show.
   */
  due(limit: number, within: number): Promise<DueKey[]>;
  /** The rows whose `undeliveredSince` is at most `time`, oldest first. */
  undelivered(time: number, limit: number): Promise<KeyedRow[]>;
  scan(scan: Scan): Promise<KeyedRow[]>;
  /** Which of these keys have a row. */
  known(keys: string[]): Promise<Set<string>>;
  counts(): Promise<LedgerCounts>;
}

export interface DocumentChange<Stored, Result> extends Change<Stored, Result> {
  /** Other documents to put in the same commit. */
  also?: Record<string, unknown>;
}

export interface Listing {
  limit?: number;
  /** Only names past this one, in the direction of the listing. */
  after?: string;
  reverse?: boolean;
}

/** Small JSON values by name (`toggles/NAME`): toggles, history, ramps, jobs and reports. Every change is durable. */
export interface Documents {
  get<Stored>(name: string): Promise<Stored | undefined>;
  /** In byte order of the name. */
  list<Stored>(prefix: string, listing?: Listing): Promise<{ name: string; value: Stored }[]>;
  put(name: string, value: unknown): Promise<void>;
  remove(name: string): Promise<void>;
  update<Stored, Result>(
    name: string,
    transaction: (current: Stored | undefined, now: number) => DocumentChange<Stored, Result>,
  ): Promise<Result>;
}

export interface Store {
  /** Names this opening of the store, and so this proxy. */
  readonly holder: string;
  /** False where no other proxy can have the store open, so that any other holder is dead. */
  readonly shared: boolean;
  /** Where the store is, if this opening created it. */
  readonly created: string | undefined;
  readonly documents: Documents;
  ledger(migration: string): Ledger;
  /** The store's clock, in milliseconds since 1970. */
  now(): Promise<number>;
  /** Takes or renews the named lease for `lease` ms; false while another proxy holds it. */
  lead(name: string, lease: number): Promise<boolean>;
  /** Call after removing an entity's data: the store then clears its own files of it, in the background. */
  purge(): void;
  close(): Promise<void>;
}

/** The document that says when a store was created, as `{ at }`. A store from the first release has none. */
export const STORE_CREATED = 'store/created';

/** The store could not be reached or written. A change may or may not have been committed. */
export class StoreUnavailable extends Error {}

import type { Side } from '../../../config/values.js';

/** A committed change, as a trigger recorded it. */
export interface CaptureRecord {
  /** Tells this record from every other, for ever. It means nothing outside its log. */
  id: string;
  /** Normalised; undefined where the column held something that cannot be a key. */
  key: string | undefined;
  /** The entity's own row was removed, and was still absent after the record had been read. */
  deleted: boolean;
}

export interface Installation {
  installed: boolean;
  /** Why changes can be missed although capture is installed. Each sentence names the remedy. */
  faults: string[];
}

/** One migration's records in one side's database. Any call may reject, with a message that holds no password. */
export interface CaptureLog {
  inspect(): Promise<Installation>;
  /** Committed records in a fixed order, past the one with the ID `after`. A late commit can appear anywhere in it. */
  read(after: string | undefined, limit: number): Promise<CaptureRecord[]>;
  /** Some of one key's committed records, if it has any; a delete first. */
  find(key: string): Promise<CaptureRecord[]>;
  /** Deletes exactly these records. Some may be gone already. */
  remove(ids: string[]): Promise<void>;
  measure(): Promise<{ backlog: number; lagMs: number }>;
  /** Only where the proxy's commits can fail the side's own writes: holds them back until the result is called. */
  holdCommits?: (() => Promise<() => void>) | undefined;
}

export type CaptureLogs = Partial<Record<Side, CaptureLog>>;

/** Notes durably in the ledger that a key may have changed. `deleted` is never true for modern. */
export type MarkKey = (side: Side, key: string, deleted: boolean) => Promise<void>;

export interface SideCaptureStatus {
  side: Side;
  installed: boolean;
  /** Records that wait in the side's database. */
  backlog: number;
  /** The age of the oldest of them; 0 with no backlog. */
  lagMs: number;
  /** Changes may be waiting unread, so requests that modern serves look for their own key first. */
  behind: boolean;
}

export interface CaptureStatus {
  /** One for each side that is a database. */
  sides: SideCaptureStatus[];
  /** Changes are being missed, or cannot be read. A ramp must hold. */
  faults: string[];
  /** What is missed for want of capture, or was missed while it was broken. */
  warnings: string[];
}

/** Learns from the sides' databases which keys of one migration changed. */
export interface Capture {
  /** Whether capture is installed on the side. It changes while the proxy runs, and is true until the first look. */
  active(side: Side): boolean;
  /** Whether a change on legacy may have waited unread for longer than a moment. False once the migration is retired. */
  behind(): boolean;
  /**
   * Marks every key whose change was committed on the side before the call. False if that took too long or failed: every
   * proxy is then `behind`, so the answer to a write may be released. Bounded by `sync.wait`, and never rejects.
   */
  drain(side?: Side): Promise<boolean>;
  /**
   * Call before modern serves a key. Undefined unless legacy's capture is behind; then it marks the key if it has a
   * record, or rejects with KeyUnavailable. Bounded by `sync.wait`.
   */
  catchUp(key: string): Promise<void> | undefined;
  /**
   * Call just before any client's write is sent to legacy, and call the result once it is answered, before `drain`.
   * In between nothing may wait for a copy. Undefined at once unless legacy is a SQLite file. Never rejects.
   */
  writing(): Promise<() => void> | undefined;
  /** Looks at the triggers afresh. `reconciledAt`: when the last finished reconcile began. Never rejects. */
  status(reconciledAt?: number): Promise<CaptureStatus>;
  start(): void;
  /** Call after `context.closing` is aborted, and before the sides are closed. */
  close(): Promise<void>;
}

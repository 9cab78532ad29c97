import type { IncomingHttpHeaders } from 'node:http';
import type { Config } from '../../config/schema.js';
import type { Side } from '../../config/values.js';
import type { Cause, HistoryEntry, ToggleValues } from './position.js';
import type { Decide, ToggleState } from './state.js';

export type { Cause, HistoryEntry, Position, ToggleValues } from './position.js';

/** One migration's toggles. Reading them never waits. */
export interface Toggles {
  values(): ToggleValues;
  retired(): boolean;
  /** Modern for every key once retired. */
  wanted(key: string, headers?: IncomingHttpHeaders): Side;
  /** From 1 to 100: the key is wanted on modern from that percent on. */
  bucket(key: string): number;
  /** Whether to shadow this read. */
  shadowed(key: string, headers?: IncomingHttpHeaders): boolean;
  /** Whether this read with no key falls in the `lists` share, drawn anew for each. True once retired. */
  listWanted(headers?: IncomingHttpHeaders): boolean;
  /** Whether the migration's `always` rules count. False from a rollback until the percent is next set. */
  alwaysInForce(): boolean;
  /** In force on this proxy when it resolves. Rejects with Refusal where the toggles cannot be changed. */
  set(change: Partial<ToggleValues>, cause: Cause): Promise<void>;
  /** Wants everything on legacy: `percent` and `lists` go to 0, and `always` is suspended. Rejects as `set` does. */
  rollBack(cause: Cause): Promise<void>;
  setRetired(retired: boolean, cause: Cause): Promise<void>;
  /** Calls back after any change, by any proxy. Returns the function that unsubscribes. */
  onChange(listener: () => void): () => void;
}

export interface SourceStatus {
  kind: 'embedded' | 'unleash';
  /** False while the last known toggles hold because their source cannot be read. */
  healthy: boolean;
  /** False with an Unleash server and no admin token. */
  writable: boolean;
  /** Why the source is not healthy, in one sentence. */
  error: string | null;
  /** When the source was last read; null if not since this proxy started. */
  readAt: number | null;
  /** Sentences for the operator: a flag that the server lacks, strategies that go beyond the percent. */
  notes: string[];
}

export interface MigrationToggles extends Toggles {
  /** Newest first. */
  history(page?: { limit?: number | undefined; before?: number | undefined }): Promise<HistoryEntry[]>;
  source(): SourceStatus;
  /** The last known state. For the ramp and the observer. */
  state(): ToggleState;
  /** Changes the toggles and the ramp in one step, on the store's latest state. For the ramp. */
  change(decide: Decide): Promise<void>;
}

/** The toggles of all migrations. One for the life of a proxy: it outlasts reloads. */
export interface ToggleRegistry {
  /** The same object for the same name, also after a reload. Throws for a name that is not configured. */
  of(name: string): MigrationToggles;
  /** Takes on new migrations and a changed `unleash` block. Call before `of` for a new name. */
  reload(config: Pick<Config, 'migrations' | 'unleash'>): Promise<void>;
  close(): Promise<void>;
}

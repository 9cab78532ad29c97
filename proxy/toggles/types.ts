import type { IncomingHttpHeaders } from 'node:http';
import type { Side } from '../../config/values.js';

export interface ToggleValues {
  percent: number;
  shadow: number;
  sync: boolean;
}

/** Who changed a toggle, and why: kept in the history. */
export interface Cause {
  source: string;
  reason?: string | undefined;
}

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
  /** In force on this proxy when it resolves. Rejects with Refusal where the toggles cannot be changed. */
  set(change: Partial<ToggleValues>, cause: Cause): Promise<void>;
  setRetired(retired: boolean, cause: Cause): Promise<void>;
  /** Calls back after any change, by any proxy. Returns the function that unsubscribes. */
  onChange(listener: () => void): () => void;
}

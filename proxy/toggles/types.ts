import type { IncomingHttpHeaders } from 'node:http';
import type { Config } from '../../config/schema.js';
import type { RampConfig, RampRequest } from '../../config/sections/toggles.js';
import type { Side } from '../../config/values.js';
import type { Decide, ToggleState } from './state.js';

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

export interface Position extends ToggleValues {
  retired: boolean;
}

export interface HistoryEntry {
  /** Rises by one with each change. */
  id: number;
  at: number;
  /** The caller's, or `config`, `ramp` or `unleash`. */
  source: string;
  reason: string | null;
  /** Null for a migration's first values. */
  from: Position | null;
  to: Position;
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
export interface ToggleBoard {
  /** The same object for the same name, also after a reload. Throws for a name that is not configured. */
  of(name: string): MigrationToggles;
  /** Takes on new migrations and a changed `unleash` block. Call before `of` for a new name. */
  reload(config: Pick<Config, 'migrations' | 'unleash'>): Promise<void>;
  close(): Promise<void>;
}

export type GateName = 'requests' | 'errors' | 'latency' | 'mismatches' | 'copies' | 'backlog' | 'conflicts';

export interface Gate {
  name: GateName;
  /** `wait`: no proof either way yet. `off`: the gate has nothing to judge by, and does not count. */
  state: 'pass' | 'wait' | 'breach' | 'off';
  /** One sentence, with the figures. */
  detail: string;
}

/** Whether it is safe to go further, on the evidence since the dial last moved. */
export interface Verdict {
  state: 'safe' | 'wait' | 'unsafe';
  /** One plain sentence. */
  summary: string;
  /** The details of the gates that stand in the way. */
  reasons: string[];
  gates: Gate[];
}

export type RampState = 'running' | 'holding' | 'done' | 'rolled-back' | 'stopped';

export interface RampStatus {
  state: RampState;
  steps: number[];
  /** Index into `steps` of the step that the ramp is at, or ended at. */
  step: number;
  everyMs: number;
  startedAt: number;
  stepStartedAt: number;
  /** The earliest time of the next step; null once the ramp has ended. */
  nextAt: number | null;
  endedAt: number | null;
  /** Why it holds, rolled back or stopped, with the figures. */
  reason: string | null;
  /** The gate that rolled it back. */
  gate: GateName | null;
  /** The gates' settings. */
  limits: Omit<RampConfig, 'steps' | 'every' | 'webhook'>;
}

/** One migration's ramp. Its state is in the store, so a reload may close it and create another. */
export interface Ramp {
  /** Replaces a ramp that is under way. Rejects with Refusal where the dial cannot be moved. */
  start(request: RampRequest, cause: Cause): Promise<RampStatus>;
  /** Leaves the dial where it is. Rejects with Refusal if no ramp is under way. */
  stop(cause: Cause): Promise<RampStatus>;
  /** Null if there never was a ramp. */
  status(): RampStatus | null;
  verdict(): Promise<Verdict>;
  /** Forgets the figures since the dial last moved, as after a deploy of modern. */
  resetEvidence(): Promise<void>;
  close(): Promise<void>;
}

import type { RampConfig, RampRequest } from '../../config/sections/toggles.js';
import type { Cause } from '../toggles/position.js';
import type { RampState } from '../toggles/state.js';

export type { RampState };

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
  gate: string | null;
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

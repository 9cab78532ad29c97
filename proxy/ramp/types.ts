import type { RampConfig, RampRequest } from '../../config/sections/toggles.js';
import type { Side } from '../../config/values.js';
import type { AccessOutcome } from '../observe/types.js';
import type { Cause } from '../toggles/position.js';
import type { RampState } from '../toggles/state.js';

export type { RampState };

export type GateName =
  | 'requests'
  | 'errors'
  | 'statuses'
  | 'latency'
  | 'mismatches'
  | 'rehearsals'
  | 'access'
  | 'routes'
  | 'copies'
  | 'backlog'
  | 'conflicts';

export interface Gate {
  name: GateName;
  /** `wait`: no proof either way yet. `off`: the gate has nothing to judge by, and does not count. */
  state: 'pass' | 'wait' | 'breach' | 'off';
  /** One sentence, with the figures. */
  detail: string;
}

export interface RouteSideReport {
  requests: number;
  /** By class. No answer and an untranslatable one count as `5xx`, and a 304 as `2xx`. */
  statuses: Record<'2xx' | '3xx' | '4xx' | '5xx', number>;
  /** In milliseconds; null where nothing was answered. */
  p95: number | null;
}

/** One route that has had traffic, with its figures since the dial last moved. */
export interface RouteReport extends Record<Side, RouteSideReport> {
  route: string;
  /** `pinned`: the dial does not move it. `untried`: modern has yet to serve it. The others are as for a gate. */
  state: 'pass' | 'wait' | 'breach' | 'untried' | 'pinned';
  /** What the gates hold against it. */
  reasons: string[];
  shadows: { compared: number; differing: number };
  rehearsals: { compared: number; differing: number };
}

/** What came of one read with no credentials. */
export interface AccessCheck {
  route: string;
  outcome: AccessOutcome;
  /** One sentence on what each side said. */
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
  /** What the evidence does not cover, in sentences. It holds nothing up. */
  unseen: string[];
  /** Those in trouble first, then the busiest. */
  routes: RouteReport[];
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
  /** Asks both sides now, for each route's latest read or else for this key, which legacy must hold. It counts towards no gate. */
  checkAccess(key?: string): Promise<AccessCheck[]>;
  /** Forgets the figures since the dial last moved, as after a deploy of modern. */
  resetEvidence(): Promise<void>;
  close(): Promise<void>;
}

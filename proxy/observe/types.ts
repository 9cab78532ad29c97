import type { Side } from '../../config/values.js';

export type ShadowOutcome = 'matched' | 'mismatched' | 'failed' | 'skipped' | 'dropped';

/** Where one migration's events are counted, for metrics, the ramp and the dashboard. No call waits or throws. */
export interface Meter {
  /** One try at a side. `failed`: no answer, a 5xx, or an untranslatable answer, even if fallback hid it. */
  attempt(side: Side, status: number | undefined, milliseconds: number, failed: boolean): void;
  fallback(): void;
  translationFailure(direction: 'request' | 'response', field: string): void;
  shadow(outcome: ShadowOutcome): void;
  /** A copy ended. `lag` is the time from a change to its verified copy, in milliseconds. */
  copy(outcome: 'copied' | 'unchanged' | 'failed' | 'conflict', lag?: number): void;
  move(to: Side): void;
}

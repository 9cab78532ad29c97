import type { RampConfig } from '../../config/sections/toggles.js';
import { Refusal } from '../refusal.js';
import type { Intent, RampRecord, ToggleState } from '../toggles/state.js';
import type { Cause } from '../toggles/types.js';
import type { RampStatus, Verdict } from './types.js';

/** A ramp never lowers the dial: it begins at the first step that is not below it. */
export function begin(
  state: ToggleState,
  plan: RampConfig,
  conflictsBefore: number,
  cause: Cause,
  now: number,
): Intent {
  const { percent, retired } = state.position;
  if (retired) throw new Refusal('The migration is retired, so there is nothing to ramp.');
  const step = plan.steps.findIndex((each) => each >= percent);
  if (step < 0) throw new Refusal(`The dial is at ${percent}%, above every step; a ramp only raises it.`);
  const started = `step ${step + 1} of ${plan.steps.length}, started by ${cause.source}`;
  return {
    cause: { source: 'ramp', reason: cause.reason ? `${started}: ${cause.reason}` : started },
    values: { percent: plan.steps[step] },
    ramp: {
      plan,
      state: 'running',
      step,
      startedAt: now,
      stepStartedAt: now,
      endedAt: null,
      reason: null,
      gate: null,
      conflictsBefore,
    },
  };
}

export function hold(ramp: RampRecord, reason: string): Intent | undefined {
  if (ramp.state === 'holding' && ramp.reason === reason) return undefined;
  return { cause: { source: 'ramp' }, ramp: { ...ramp, state: 'holding', reason } };
}

/** What a ramp under way does about a verdict. A breach acts at once; all else waits for the step's time. */
export function advance(ramp: RampRecord, verdict: Verdict, now: number): Intent | undefined {
  const { steps, every } = ramp.plan;
  const breached = verdict.gates.find(({ state }) => state === 'breach');
  if (breached) {
    const reason = `The ${breached.name} gate was breached at ${steps[ramp.step]}%. ${verdict.reasons.join(' ')}`;
    return {
      cause: { source: 'ramp', reason },
      values: { percent: 0 },
      ramp: { ...ramp, state: 'rolled-back', endedAt: now, reason, gate: breached.name },
    };
  }
  if (now < ramp.stepStartedAt + every) return undefined;
  if (verdict.state === 'wait') return hold(ramp, verdict.reasons.join(' '));

  const step = ramp.step + 1;
  const percent = steps[step];
  if (percent === undefined)
    return { cause: { source: 'ramp' }, ramp: { ...ramp, state: 'done', endedAt: now, reason: null } };
  const passed = verdict.gates.find(({ name }) => name === 'errors')?.detail;
  return {
    cause: {
      source: 'ramp',
      reason: `step ${step + 1} of ${steps.length}; every gate passed at ${steps[ramp.step]}%. ${passed}`,
    },
    values: { percent },
    ramp: { ...ramp, state: 'running', step, stepStartedAt: now, reason: null },
  };
}

/** The webhook is left out: its URL is often a secret. */
export function statusOf({ plan, conflictsBefore, ...ramp }: RampRecord): RampStatus {
  const { steps, every, webhook, ...limits } = plan;
  return { ...ramp, steps, everyMs: every, nextAt: ramp.endedAt === null ? ramp.stepStartedAt + every : null, limits };
}

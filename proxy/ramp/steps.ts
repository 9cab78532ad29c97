import type { RampConfig } from '../../config/sections/toggles.js';
import { Refusal } from '../refusal.js';
import { type Intent, type RampRecord, rollback, type ToggleState } from '../toggles/state.js';
import type { Cause, Position, ToggleValues } from '../toggles/types.js';
import type { RampStatus, Verdict } from './types.js';

/** With `lists`, a step raises whichever of the two toggles is below it. */
function valuesAt({ steps, lists }: RampConfig, step: number, position: Position): Partial<ToggleValues> {
  const share = steps[step] ?? 0;
  return { percent: Math.max(share, position.percent), ...(lists && { lists: Math.max(share, position.lists) }) };
}

/** A ramp never lowers a toggle: it begins at the first step that is not below the lower of those that it raises. */
export function begin(
  state: ToggleState,
  plan: RampConfig,
  conflictsBefore: number,
  cause: Cause,
  now: number,
): Intent {
  const { percent, lists, retired } = state.position;
  if (retired) throw new Refusal('The migration is retired, so there is nothing to ramp.');
  const step = plan.steps.findIndex((each) => each >= (plan.lists ? Math.min(percent, lists) : percent));
  if (step < 0) throw new Refusal(`The dial is at ${percent}%, above every step; a ramp only raises it.`);
  const started = `step ${step + 1} of ${plan.steps.length}, started by ${cause.source}`;
  return {
    cause: { source: 'ramp', reason: cause.reason ? `${started}: ${cause.reason}` : started },
    values: valuesAt(plan, step, state.position),
    always: true,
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
export function advance(
  name: string,
  state: ToggleState,
  ramp: RampRecord,
  verdict: Verdict,
  now: number,
): Intent | undefined {
  const { steps, every } = ramp.plan;
  const breached = verdict.gates.find((gate) => gate.state === 'breach');
  if (breached) {
    const reason = `The ${breached.name} gate was breached at ${steps[ramp.step]}%. ${verdict.reasons.join(' ')}`;
    return {
      ...rollback(name, state, { source: 'ramp', reason }),
      ramp: { ...ramp, state: 'rolled-back', endedAt: now, reason, gate: breached.name },
    };
  }
  if (now < ramp.stepStartedAt + every) return undefined;
  if (verdict.state === 'wait') return hold(ramp, verdict.reasons.join(' '));

  const step = ramp.step + 1;
  if (step === steps.length)
    return { cause: { source: 'ramp' }, ramp: { ...ramp, state: 'done', endedAt: now, reason: null } };
  const passed = verdict.gates.find((gate) => gate.name === 'errors')?.detail;
  return {
    cause: {
      source: 'ramp',
      reason: `step ${step + 1} of ${steps.length}; every gate passed at ${steps[ramp.step]}%. ${passed}`,
    },
    values: valuesAt(ramp.plan, step, state.position),
    ramp: { ...ramp, state: 'running', step, stepStartedAt: now, reason: null },
  };
}

/** The webhook is left out: its URL is often a secret. */
export function statusOf({ plan, conflictsBefore, ...ramp }: RampRecord): RampStatus {
  const { steps, every, webhook, ...limits } = plan;
  return { ...ramp, steps, everyMs: every, nextAt: ramp.endedAt === null ? ramp.stepStartedAt + every : null, limits };
}

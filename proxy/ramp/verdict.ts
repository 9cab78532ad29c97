import type { Figures } from '../observe/types.js';
import type { Position } from '../toggles/types.js';
import { breach, type Finding, type Situation } from './situation.js';
import { backlogGate, conflictsGate, copiesGate } from './sync-gates.js';
import { errorsGate, latencyGate, mismatchesGate, requestsGate } from './traffic-gates.js';
import type { Gate, GateName, Verdict } from './types.js';

const GATES: [GateName, (situation: Situation, figures: Figures) => Finding][] = [
  ['requests', requestsGate],
  ['errors', errorsGate],
  ['latency', latencyGate],
  ['mismatches', mismatchesGate],
  ['copies', copiesGate],
  ['backlog', backlogGate],
  ['conflicts', conflictsGate],
];

/** Each gate also looks at the last minute alone, so that hours of health cannot hide a fault that has just begun. */
function judgeGates(situation: Situation): Gate[] {
  return GATES.map(([name, gate]) => {
    const whole = gate(situation, situation.evidence.stage);
    const lately = gate(situation, situation.evidence.recent);
    const sudden = whole.state !== 'breach' && lately.state === 'breach';
    return { name, ...(sudden ? breach(`In the last minute: ${lately.detail}`) : whole) };
  });
}

function summarise(state: Verdict['state'], { percent, retired }: Position, blocking: Gate[]): string {
  const names = new Intl.ListFormat('en').format(blocking.map(({ name }) => name));
  if (state === 'unsafe') return `Not safe: over the limit for ${names}.`;
  if (state === 'wait') return `Too early to tell: waiting on ${names}.`;
  if (retired) return 'Modern is healthy, and the migration is retired.';
  return percent === 100 ? 'Modern is healthy at 100%.' : 'Safe to go further.';
}

export function judge(situation: Situation): Verdict {
  const gates = judgeGates(situation);
  const breached = gates.filter(({ state }) => state === 'breach');
  const blocking = breached.length > 0 ? breached : gates.filter(({ state }) => state === 'wait');
  const state = breached.length > 0 ? 'unsafe' : blocking.length > 0 ? 'wait' : 'safe';
  return {
    state,
    summary: summarise(state, situation.position, blocking),
    reasons: blocking.map(({ detail }) => detail),
    gates,
  };
}

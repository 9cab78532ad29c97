import type { RampStatus } from '../ramp/types.js';
import type { HistoryEntry } from '../toggles/types.js';
import type { JobSummary } from './views.js';
import { counted, number, span } from './words.js';

// How things stand, in the same words for the command and the dashboard.

export const onOff = (on: boolean): string => (on ? 'on' : 'off');

export const isUnderWay = (ramp: RampStatus | null): boolean => ramp?.state === 'running' || ramp?.state === 'holding';

export function describeRamp(ramp: RampStatus, now: number): string {
  const { state, steps, step, nextAt, reason } = ramp;
  const where = `${steps[step]}% (step ${step + 1} of ${steps.length})`;
  const headline = {
    running: `running at ${where}${nextAt && nextAt > now ? `, judged in ${span(Math.max(Math.round((nextAt - now) / 1000), 1) * 1000)}` : ''}`,
    holding: `holding at ${where}`,
    done: `done at ${steps[step]}%`,
    'rolled-back': `rolled back from ${where}`,
    stopped: `stopped at ${where}`,
  }[state];
  return reason ? `${headline}. ${reason}` : headline;
}

export function describeJob(job: JobSummary): string {
  const keys =
    job.total === null || job.state === 'done'
      ? counted(job.done, 'key')
      : `${number(job.done)} of ${counted(job.total, 'key')}`;
  const counts = (['copied', 'missing', 'extra', 'differing', 'conflicts', 'failed'] as const)
    .filter((kind) => job[kind] > 0)
    .map((kind) => `${number(job[kind])} ${kind === 'conflicts' ? 'in conflict' : kind}`);
  return [`${job.state}: ${keys}`, ...counts].join(', ') + (job.error ? `. ${job.error}` : '');
}

export function describeChange({ from, to }: HistoryEntry): string {
  if (!from) return `dial ${to.percent}%, shadow ${to.shadow}%, sync ${onOff(to.sync)}`;
  const changes = [
    from.percent !== to.percent && `dial ${from.percent}% → ${to.percent}%`,
    from.shadow !== to.shadow && `shadow ${from.shadow}% → ${to.shadow}%`,
    from.sync !== to.sync && `sync ${onOff(to.sync)}`,
    from.retired !== to.retired && (to.retired ? 'retired' : 'retirement undone'),
  ];
  return changes.filter(Boolean).join(', ');
}

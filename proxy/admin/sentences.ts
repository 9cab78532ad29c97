import type { RampStatus, RouteReport, RouteSideReport } from '../ramp/types.js';
import type { SideCaptureStatus } from '../sync/capture/types.js';
import type { HistoryEntry, ToggleValues } from '../toggles/types.js';
import type { JobSummary } from './views.js';
import { counted, number, share, span } from './words.js';

// How things stand, in the same words for the command and the dashboard.

export const onOff = (on: boolean): string => (on ? 'on' : 'off');

/** `lists` is named only once it is used. */
export function describeToggles({ percent, shadow, sync, lists }: ToggleValues): string {
  return `dial ${percent}%, shadow ${shadow}%, sync ${onOff(sync)}${lists > 0 ? `, lists ${lists}%` : ''}`;
}

export function describeCapture({ installed, backlog, lagMs, behind }: SideCaptureStatus): string {
  if (!installed) return 'not installed';
  return `${behind ? 'behind, ' : ''}backlog ${number(backlog)}, lag ${span(lagMs)}`;
}

/** `2.5% 4xx, 0.1% 5xx`, or `all 2xx`. */
export function describeStatuses({ requests, statuses }: RouteSideReport): string {
  if (requests === 0) return '–';
  const others = Object.entries(statuses).filter(([name, count]) => name !== '2xx' && count > 0);
  return others.map(([name, count]) => `${share(count, requests)} ${name}`).join(', ') || 'all 2xx';
}

/** A route's shadows and rehearsals together. */
export function describeComparisons({ shadows, rehearsals }: RouteReport): string {
  const parts = [
    [shadows, 'shadow'],
    [rehearsals, 'rehearsal'],
  ] as const;
  const made = parts.filter(([{ compared }]) => compared > 0);
  return (
    made.map(([{ compared, differing }, kind]) => `${number(differing)} of ${counted(compared, kind)}`).join(', ') ||
    '–'
  );
}

export const isUnderWay = (ramp: RampStatus | null): boolean => ramp?.state === 'running' || ramp?.state === 'holding';

export function describeRamp(ramp: RampStatus, now: number): string {
  const { state, steps, step, nextAt, reason } = ramp;
  const where = `${steps[step]}% (step ${step + 1} of ${steps.length}${ramp.limits.lists ? ', with lists' : ''})`;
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
  const notes = [...(job.error ? [job.error] : []), ...(job.problems ?? []), ...(job.warnings ?? [])];
  return [`${job.state}: ${keys}`, ...counts].join(', ') + (notes.length > 0 ? `. ${notes.join(' ')}` : '');
}

export function describeChange({ from, to }: HistoryEntry): string {
  if (!from) return describeToggles(to);
  const changes = [
    from.percent !== to.percent && `dial ${from.percent}% → ${to.percent}%`,
    from.shadow !== to.shadow && `shadow ${from.shadow}% → ${to.shadow}%`,
    from.lists !== to.lists && `lists ${from.lists}% → ${to.lists}%`,
    from.sync !== to.sync && `sync ${onOff(to.sync)}`,
    from.retired !== to.retired && (to.retired ? 'retired' : 'retirement undone'),
  ];
  return changes.filter(Boolean).join(', ');
}

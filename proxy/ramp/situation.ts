import type { RampConfig } from '../../config/sections/toggles.js';
import type { Evidence } from '../observe/types.js';
import type { Route } from '../routing/types.js';
import type { SyncStatus } from '../sync/types.js';
import type { Position } from '../toggles/types.js';
import type { AccessCheck, Gate } from './types.js';

/** All that the gates judge by. */
export interface Situation {
  position: Position;
  evidence: Evidence;
  /** Undefined without a `sync` block. */
  sync: SyncStatus | undefined;
  limits: RampConfig;
  /** The migration's listed routes. */
  routes: readonly Pick<Route, 'label' | 'config'>[];
  /** On the store's clock. */
  now: number;
  /** This proxy's latest check of access for each route in this stage; `pending` until the first has ended. */
  access?: { checks: AccessCheck[]; pending: boolean } | undefined;
  /** For a ramp under way. Trouble that is older than the ramp holds it, but does not roll it back. */
  ramp?: { ageMs: number; conflictsBefore: number; lastStep?: boolean } | undefined;
}

export type Finding = Omit<Gate, 'name'>;

export const pass = (detail: string): Finding => ({ state: 'pass', detail });
export const wait = (detail: string): Finding => ({ state: 'wait', detail });
export const breach = (detail: string): Finding => ({ state: 'breach', detail });
export const off = (detail: string): Finding => ({ state: 'off', detail });

const SEVERITY: Gate['state'][] = ['off', 'pass', 'wait', 'breach'];
const MOST_NAMED = 3;

/** The gravest of the findings, with the details of the first few that are as grave. */
export function gravest(first: Finding, ...others: Finding[]): Finding {
  const all = [first, ...others];
  const state = SEVERITY.findLast((each) => all.some((finding) => finding.state === each)) ?? first.state;
  const details = all.filter((finding) => finding.state === state).map(({ detail }) => detail);
  const more = details.length > MOST_NAMED ? ` ${counted(details.length - MOST_NAMED, 'more routes')} likewise.` : '';
  return { state, detail: details.slice(0, MOST_NAMED).join(' ') + more };
}

/** `a, b, c and 4 more` */
export function named(names: string[], most = MOST_NAMED): string {
  const shown = names.length > most + 1 ? [...names.slice(0, most), `${names.length - most} more`] : names;
  return shown.length < 2 ? shown.join('') : `${shown.slice(0, -1).join(', ')} and ${shown.at(-1)}`;
}

export function rate(bad: number, all: number): number {
  return all === 0 ? 0 : bad / all;
}

/** `3 of 200 requests (1.5%)` */
export function outOf(bad: number, all: number, things: string): string {
  return `${bad} of ${counted(all, things)} (${Number((100 * rate(bad, all)).toFixed(2))}%)`;
}

/** `things` is a plural that ends in s or ies. */
export function counted(count: number, things: string): string {
  return `${count} ${count === 1 ? things.replace(/ies$/, 'y').replace(/s$/, '') : things}`;
}

export function span(milliseconds: number): string {
  if (milliseconds < 1000) return `${Number(milliseconds.toPrecision(3))} ms`;
  if (milliseconds < 120_000) return `${Number((milliseconds / 1000).toFixed(1))} s`;
  return `${Math.round(milliseconds / 60_000)} min`;
}

import type { RampConfig } from '../../config/sections/toggles.js';
import type { Evidence } from '../observe/types.js';
import type { SyncStatus } from '../sync/types.js';
import type { Position } from '../toggles/types.js';
import type { Gate } from './types.js';

/** All that the gates judge by. */
export interface Situation {
  position: Position;
  evidence: Evidence;
  /** Undefined without a `sync` block. */
  sync: SyncStatus | undefined;
  limits: RampConfig;
  /** For a ramp under way. Trouble that is older than the ramp holds it, but does not roll it back. */
  ramp?: { ageMs: number; conflictsBefore: number } | undefined;
}

export type Finding = Omit<Gate, 'name'>;

export const pass = (detail: string): Finding => ({ state: 'pass', detail });
export const wait = (detail: string): Finding => ({ state: 'wait', detail });
export const breach = (detail: string): Finding => ({ state: 'breach', detail });
export const off = (detail: string): Finding => ({ state: 'off', detail });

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

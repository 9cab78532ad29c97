import type { Side } from '../../../config/values.js';

export interface Observation {
  /** `finding`: the assumption does not hold. `unchecked`: nothing could show whether it does. */
  result: 'ok' | 'warning' | 'finding' | 'unchecked';
  saw: string;
  /** What to change, unless all is well. */
  change?: string | undefined;
}

/** One assumption, tried against the live sides. */
export interface Check extends Observation {
  check: string;
  /** Null for a check of both. */
  side: Side | null;
}

export interface DoctorOptions {
  /** An entity to try, besides those that the lists and the ledger give. */
  key?: string | undefined;
  /** Also write that entity to each side, with what it already holds. */
  write?: boolean | undefined;
}

export interface Diagnosis {
  checks: Check[];
  /** An entity that was read, if possible on both sides. */
  example: string | undefined;
}

export const ok = (saw: string): Observation => ({ result: 'ok', saw });
export const finding = (saw: string, change: string): Observation => ({ result: 'finding', saw, change });
export const warning = (saw: string, change: string): Observation => ({ result: 'warning', saw, change });
export const unchecked = (saw: string, change?: string): Observation => ({ result: 'unchecked', saw, change });

export const entities = (count: number): string => (count === 1 ? '1 entity' : `${count} entities`);

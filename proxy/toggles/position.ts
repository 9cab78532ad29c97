export interface ToggleValues {
  percent: number;
  shadow: number;
  sync: boolean;
  /** Percent of the reads with no key that are wanted on modern. */
  lists: number;
}

export type ToggleName = keyof ToggleValues;
export const TOGGLE_NAMES: readonly ToggleName[] = ['percent', 'shadow', 'sync', 'lists'];

/** Who changed a toggle, and why: kept in the history. */
export interface Cause {
  source: string;
  reason?: string | undefined;
}

export interface Position extends ToggleValues {
  retired: boolean;
}

export interface HistoryEntry {
  /** Rises by one with each change. */
  id: number;
  at: number;
  /** The caller's, or `config`, `ramp` or `unleash`. */
  source: string;
  reason: string | null;
  /** Null for a migration's first values. */
  from: Position | null;
  to: Position;
}

/** A position as the store holds it may have no `lists`. */
export function completed(stored: Position): Position {
  return { ...stored, lists: stored.lists ?? 0 };
}

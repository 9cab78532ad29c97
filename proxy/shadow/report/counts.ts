import type { Outcome } from './outcome.js';
import type { RouteName } from './route-names.js';
import type { Counts, RouteCounts } from './types.js';

const OUTCOMES = ['matched', 'mismatched', 'failed', 'skipped', 'dropped'] as const;
const PARTS_OF_COMPARED = ['turnedAway', 'bothFailed', 'rehearsed', 'departed'] as const;
const MOST_STATUSES = 30;

/** As they are stored. A report that was stored earlier may lack some. */
export type SavedCounts = Partial<Record<(typeof OUTCOMES | typeof PARTS_OF_COMPARED)[number], number>>;

export interface SavedRoute extends RouteName, SavedCounts, Partial<Pick<RouteCounts, 'statuses'>> {}

export const sumOf = (counts: SavedCounts): number => OUTCOMES.reduce((sum, name) => sum + (counts[name] ?? 0), 0);

export function addCounts(into: SavedCounts, more: SavedCounts): void {
  for (const name of OUTCOMES) into[name] = (into[name] ?? 0) + (more[name] ?? 0);
  for (const name of PARTS_OF_COMPARED) into[name] = (into[name] ?? 0) + (more[name] ?? 0);
}

/** Leaves `more` as it is. */
export function addToRoute(into: SavedRoute, more: Omit<SavedRoute, 'route'>): void {
  addCounts(into, more);
  into.statuses ??= [];
  for (const pair of more.statuses ?? []) {
    const same = into.statuses.find(
      ({ legacy, modern, recorded }) => legacy === pair.legacy && modern === pair.modern && recorded === pair.recorded,
    );
    if (same) same.count += pair.count;
    else if (into.statuses.length < MOST_STATUSES) into.statuses.push({ ...pair });
  }
}

export function countsOfOne({ outcome, statuses, noEvidence, rehearsed }: Outcome): Omit<SavedRoute, 'route'> {
  if (!statuses) return { [outcome]: 1 };
  return {
    [outcome]: 1,
    ...(noEvidence && { [noEvidence]: 1 }),
    rehearsed: Number(rehearsed === true),
    departed: Number(statuses.recorded !== undefined),
    statuses: [{ count: 1, ...statuses }],
  };
}

export function reportedCounts(saved: SavedCounts): Counts {
  const { matched = 0, mismatched = 0, failed = 0, skipped = 0, dropped = 0 } = saved;
  const { turnedAway = 0, bothFailed = 0, rehearsed = 0, departed = 0 } = saved;
  const compared = matched + mismatched;
  return {
    compared,
    matched,
    mismatched,
    failed,
    skipped: skipped + dropped,
    turnedAway,
    bothFailed,
    rehearsed,
    departed,
  };
}

import type { UnlistedField } from '../observe/types.js';
import type { UnseenRoute } from '../sync/types.js';
import type { MigrationStatus } from './views.js';
import { counted, number } from './words.js';

const MOST_FIELDS = 5;

function fieldWarning({ route, field, diverted, dropped }: UnlistedField): string {
  const fates = [
    dropped > 0 && `it was dropped from ${counted(dropped, 'write')} to modern`,
    diverted > 0 && `${counted(diverted, 'write')} went to legacy for it`,
  ];
  return `Within the last day, clients sent ${field} to ${route} and the mapping did not list it: ${fates.filter(Boolean).join(', and ')}. Map it, or set unmapped.`;
}

function unseenWarning({ route, writes }: UnseenRoute): string {
  const atStake = writes.modern > 0 ? `; a rollback would lose the ${number(writes.modern)} that modern took` : '';
  return `Writes to ${route} never show in sync's read, so they are not copied${atStake}. Have the read show them, or give the route "side: legacy".`;
}

/** All that the operator should know, gravest first. `noticed` is what the parts have put in words themselves. */
export function warningsOn(status: Omit<MigrationStatus, 'warnings'>, noticed: string[]): string[] {
  const { source, toggles, retired, held, paused, faults, unlistedFields, unseenRoutes } = status;
  const warnings = [...faults, ...source.notes];
  if (!source.healthy) warnings.unshift(`The last known toggles hold. ${source.error ?? ''}`.trim());
  if (paused && toggles.sync && !retired) warnings.push(`The relay is paused: ${paused}.`);
  if (held > 0 && !retired) {
    warnings.push(`Sync is off, so ${counted(held, 'key')} changed on modern will stay there, whatever the dial says.`);
  }
  if (toggles.lists > 0 && status.ledger && !retired && !status.backfilled) {
    warnings.push(`Lists are at ${toggles.lists}%, but legacy answers them until a backfill has finished.`);
  }
  warnings.push(...unseenRoutes.map(unseenWarning), ...unlistedFields.slice(0, MOST_FIELDS).map(fieldWarning));
  if (unlistedFields.length > MOST_FIELDS) {
    warnings.push(
      `"strangler status --json" lists ${counted(unlistedFields.length - MOST_FIELDS, 'more such field')}.`,
    );
  }
  return [...new Set([...warnings, ...noticed])];
}

import type { WriteOutcome } from '../../sync/types.js';
import { outcomeOfStatus } from '../../sync/writes/outcome.js';
import type { Attempt } from './attempt.js';
import type { RoutedRequest } from './routed-request.js';

export function outcomeOf(attempt: Attempt): WriteOutcome {
  if (attempt.kind === 'failed') return attempt.error.sent ? 'doubt' : 'unsent';
  return outcomeOfStatus(attempt.status);
}

/** Only a write that provably never reached modern may be offered to legacy. */
export function missedModern(routed: RoutedRequest, attempt: Attempt): boolean {
  const unsent = attempt.failed && outcomeOf(attempt) === 'unsent';
  return unsent && attempt.side === 'modern' && !routed.migration.toggles.retired();
}

/** Whether a write that may go to modern had better go to legacy, which would keep a field that the mapping drops. */
export function wouldLoseFields({ forModern, migration }: RoutedRequest): boolean {
  return Boolean(forModern?.unmapped?.length) && !migration.toggles.retired();
}

/** Counts the fields that the mapping does not list, once it is known which side got the write. */
export function countUnmapped(routed: RoutedRequest, attempt: Attempt): void {
  const fields = routed.forModern?.unmapped;
  if (!fields || (attempt.side === 'legacy' && routed.dialled === 'legacy')) return;
  const outcome = attempt.side === 'modern' ? 'dropped' : 'diverted';
  for (const field of fields) routed.migration.meter.unlistedField(outcome, field, routed.match);
}

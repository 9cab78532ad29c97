import { DOUBTFUL_STATUSES } from '../sides/fault.js';
import type { WriteOutcome } from '../types.js';

/** How a write ended that a side answered with this status. */
export function outcomeOfStatus(status: number): WriteOutcome {
  if (DOUBTFUL_STATUSES.has(status)) return 'doubt';
  if (status < 400) return status < 300 ? 'applied' : 'redirected';
  return status < 500 ? 'refused' : 'failed';
}

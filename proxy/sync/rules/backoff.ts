import type { RetryPolicy } from '../../../config/sections/sync.js';

/** Milliseconds until the next try: between half and all of the policy's delay. `chance` is from 0 to 1. */
export function backoff(policy: RetryPolicy, attempts: number, chance: number): number {
  const growth = policy.policy === 'fixed' ? 1 : 2 ** Math.max(attempts - 1, 0);
  const delay = attempts >= policy.attempts ? policy.dead : Math.min(policy.delay * growth, policy.cap);
  return Math.ceil(delay * (0.5 + chance / 2));
}

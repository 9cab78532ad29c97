export interface RetryPolicy {
  kind: 'fixed' | 'exponential';
  delayMs: number;
  capMs: number;
  /** Refusals after which a message is dead. */
  attempts: number;
}

const LONGEST_RETRY_AFTER_MS = 3_600_000;

/** The wait after the given number of failures: between half of the policy's delay and all of it. */
export function backoff(policy: RetryPolicy, failures: number, random: () => number = Math.random): number {
  const growth = policy.kind === 'exponential' ? 2 ** (failures - 1) : 1;
  return Math.ceil((Math.min(policy.delayMs * growth, policy.capMs) * (1 + random())) / 2);
}

/** `Retry-After` holds seconds or a date (RFC 9110, section 10.2.3). Anything else asks for no wait. */
export function retryAfterMs(header: string, now: number = Date.now()): number {
  const wait = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - now;
  return wait > 0 ? Math.min(wait, LONGEST_RETRY_AFTER_MS) : 0;
}

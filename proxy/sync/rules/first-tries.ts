import type { Side } from '../../../config/values.js';

/** Milliseconds for which a retry with the same Idempotency-Key goes to the side that got the first try. */
export const REMEMBERED = 3_600_000;
const MOST = 64;

/** Where a write with an Idempotency-Key went. */
export interface FirstTry {
  /** A digest of the Idempotency-Key. */
  id: string;
  side: Side;
  until: number;
  /** `once`: sent once, and not answered yet. `open`: the client may well try again. Unset after a definite answer. */
  is?: 'once' | 'open';
}

export function firstTry(tries: FirstTry[] | undefined, id: string | undefined, now: number): FirstTry | undefined {
  return tries?.find((each) => each.id === id && each.until > now);
}

/** The list is bounded. The oldest try that got a definite answer makes room first. */
export function withTry(tries: FirstTry[] | undefined, id: string, side: Side, now: number): FirstTry[] {
  const others = (tries ?? []).filter((each) => each.id !== id && each.until > now);
  const answered = others.findIndex((each) => !each.is);
  if (others.length >= MOST) others.splice(Math.max(answered, 0), 1);
  return [...others, { id, side, until: now + REMEMBERED, is: firstTry(tries, id, now) ? 'open' : 'once' }];
}

/** `nothing`: the side made no change, so that the other may, unless a retry was sent meanwhile. */
export function afterTry(tries: FirstTry[], id: string, result: 'nothing' | 'answered' | 'open'): FirstTry[] {
  return tries.flatMap((each): FirstTry[] => {
    if (each.id !== id) return [each];
    const { is, ...answered } = each;
    if (result === 'nothing') return is === 'once' ? [] : [each];
    return [result === 'open' ? { ...each, is: 'open' } : answered];
  });
}

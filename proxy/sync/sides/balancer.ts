import { type Clock, sleep } from '../clock.js';
import { SideFault } from './fault.js';

/** One URL may hide several instances. If half of them answer wrongly, so many looks miss the rest once in a thousand. */
export const THOROUGH_LOOKS = 10;
const MOST_PAUSES = 4;
const LONGEST_PAUSE = 2000;
const USUAL_PAUSE = 100;

/** The milliseconds to wait, if the side only asks for fewer calls. */
function pauseFor(error: unknown): number | undefined {
  if (!(error instanceof SideFault) || (error.facts.status !== 429 && error.facts.status !== 503)) return undefined;
  const { retryAfter = USUAL_PAUSE } = error.facts;
  return retryAfter <= LONGEST_PAUSE ? retryAfter : undefined;
}

/**
 * The first thing that so many looks find. They go in pairs, so that they take two connections, and two turns of a
 * balancer. A side that limits its callers gets the rest one by one: begun again, they would meet the limit each time.
 */
export async function lookRepeatedly<Found>(
  clock: Clock,
  looks: number,
  look: () => Promise<Found | undefined>,
): Promise<Found | undefined> {
  for (let left = looks, pauses = 0; left > 0; ) {
    let pause: number | undefined;
    for (const outcome of await Promise.allSettled(pauses > 0 ? [look()] : [look(), look()])) {
      if (outcome.status === 'fulfilled') {
        if (outcome.value !== undefined) return outcome.value;
        left--;
      } else {
        pause = pauseFor(outcome.reason);
        if (pause === undefined || pauses === MOST_PAUSES) throw outcome.reason;
      }
    }
    if (pause === undefined) continue;
    pauses++;
    await sleep(clock, pause);
  }
  return undefined;
}

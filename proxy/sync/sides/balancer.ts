/** One URL may hide several instances. If half of them answer wrongly, this many pairs miss the rest once in a thousand. */
export const THOROUGH_PAIRS = 5;

/** The first thing that a look finds. Looks go in pairs, so that they take two connections, and two turns of a balancer. */
export async function findInPairs<Found>(
  pairs: number,
  look: () => Promise<Found | undefined>,
): Promise<Found | undefined> {
  for (let count = 0; count < pairs; count++) {
    const [first, second] = await Promise.all([look(), look()]);
    if (first ?? second) return first ?? second;
  }
  return undefined;
}

/**
 * Standard deviations by which a rate must exceed its limit. The gates look every second, so the usual 2 would sooner
 * or later roll a healthy service back.
 */
const CERTAINTY = 3;

/** Fewer bad events than this prove nothing, however small the sample. */
export const FEWEST = 5;

/** An end of Wilson's score interval: the rate that lies so many standard deviations above `bad` in `all`, or below. */
export function rateAt(deviations: number, bad: number, all: number): number {
  const square = deviations ** 2;
  const spread = deviations * Math.sqrt((all === 0 ? 0 : (bad * (all - bad)) / all) + square / 4);
  return (bad + square / 2 + spread) / (all + square);
}

/**
 * Chernoff's bound on the chance of `bad` or more in `all` at a true rate of `limit`. Unlike a count of standard
 * deviations it holds for the few requests and tiny chances that many routes bring.
 */
export function chanceOf(bad: number, all: number, limit: number): number {
  const seen = bad / all;
  if (!(seen > limit)) return 1;
  const good = all - bad;
  return Math.exp(-bad * Math.log(seen / limit) - (good > 0 ? good * Math.log((1 - seen) / (1 - limit)) : 0));
}

/** Whether `bad` in `all` is too many to be bad luck at a true rate of `limit`. */
export function provenAbove(bad: number, all: number, limit: number, fewest = FEWEST): boolean {
  return bad >= fewest && rateAt(-CERTAINTY, bad, all) > limit;
}

/** A measured rate plus two standard errors: how high a baseline could well be. */
export function generousRate(bad: number, all: number): number {
  return all === 0 ? 0 : bad / all + (2 * Math.sqrt((bad * (all - bad)) / all)) / all;
}

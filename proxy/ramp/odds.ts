/**
 * Standard deviations by which a rate must exceed its limit. The gates look every second, so the usual 2 would sooner
 * or later roll a healthy service back.
 */
const CERTAINTY = 3;

/** Fewer bad events than this prove nothing, however small the sample. */
const FEWEST = 5;

/** The lower end of Wilson's score interval: the least rate that could well have given `bad` in `all`. */
function leastRate(bad: number, all: number): number {
  const square = CERTAINTY ** 2;
  const spread = CERTAINTY * Math.sqrt((bad * (all - bad)) / all + square / 4);
  return (bad + square / 2 - spread) / (all + square);
}

/** Whether `bad` in `all` is too many to be bad luck at a true rate of `limit`. */
export function provenAbove(bad: number, all: number, limit: number, fewest = FEWEST): boolean {
  return bad >= fewest && leastRate(bad, all) > limit;
}

/** A measured rate plus two standard errors: how high a baseline could well be. */
export function generousRate(bad: number, all: number): number {
  return all === 0 ? 0 : bad / all + (2 * Math.sqrt((bad * (all - bad)) / all)) / all;
}

import { addCounts } from '../observe/figures.js';
import { countOf, countSlower, quantile } from '../observe/latency.js';
import type { Figures, SideFigures } from '../observe/types.js';
import { generousRate, provenAbove } from './odds.js';
import { breach, counted, type Finding, off, outOf, pass, rate, type Situation, span, wait } from './situation.js';

/** With fewer requests than this, legacy's figures from earlier stages are added. */
const FULL_BASELINE = 100;
/** Fewer answers give no latency to speak of. */
export const LEAST_TIMED = 10;
/** New connections and cold caches make the first answers slow, so it takes this many to breach. */
export const FEWEST_SLOW = 20;
/** Above this error rate nothing goes further, even if legacy does no better. */
export const HOPELESS = 0.5;

/** At 100% legacy gets only lists, creates and fallbacks, which are no measure for the rest. */
function baseline({ position, evidence }: Situation, { legacy }: Figures): SideFigures {
  if (position.percent === 100 && evidence.earlier.requests >= FULL_BASELINE) return evidence.earlier;
  return legacy.requests >= FULL_BASELINE ? legacy : addCounts(legacy, evidence.earlier);
}

/** At 0% modern gets little but shadows, so they count too. */
function triesAtModern(
  { position }: Situation,
  { modern, shadow }: Figures,
): { all: number; bad: number; things: string } {
  if (position.percent > 0) return { all: modern.requests, bad: modern.errors, things: 'requests' };
  const shadows = shadow.matched + shadow.mismatched + shadow.failed;
  const things = modern.requests > 0 ? 'requests' : 'shadow requests';
  return { all: modern.requests + shadows, bad: modern.errors + shadow.failed, things };
}

export function requestsGate(situation: Situation, figures: Figures): Finding {
  const { position, limits } = situation;
  const { all, things } = triesAtModern(situation, figures);
  if (all >= limits.minRequests) return pass(`Modern got ${counted(all, things)}.`);
  if (position.percent === 0 && position.shadow === 0)
    return wait('Modern gets no traffic: raise shadow to gather evidence.');
  return wait(`Modern got ${all} of the ${counted(limits.minRequests, things)} needed.`);
}

export function errorsGate(situation: Situation, figures: Figures): Finding {
  const { all, bad, things } = triesAtModern(situation, figures);
  if (all === 0) return off('Modern has had no request that could fail.');
  const { errorMargin } = situation.limits;
  // An outage that both sides share must not be measured against legacy's better days.
  const usual = baseline(situation, figures);
  const worseNow =
    figures.legacy.requests >= LEAST_TIMED &&
    rate(figures.legacy.errors, figures.legacy.requests) > rate(usual.errors, usual.requests);
  const legacy = worseNow ? figures.legacy : usual;
  const against =
    legacy.requests > 0 ? `legacy ${outOf(legacy.errors, legacy.requests, 'requests')}` : 'legacy had none';
  const detail = `Modern failed ${outOf(bad, all, things)}, ${against}; the margin is ${errorMargin}%.`;
  if (provenAbove(bad, all, generousRate(legacy.errors, legacy.requests) + errorMargin / 100)) return breach(detail);
  const allowed = Math.min(rate(legacy.errors, legacy.requests), HOPELESS) + errorMargin / 100;
  return rate(bad, all) > allowed ? wait(detail) : pass(detail);
}

export function latencyLimit(legacy: number, { latencyRatio, latencySlack }: Situation['limits']): number {
  return Math.max(legacy * latencyRatio, legacy + latencySlack);
}

export function latencyGate(situation: Situation, figures: Figures): Finding {
  const modern = figures.modern.latencies;
  const legacy = baseline(situation, figures).latencies;
  const timed = countOf(modern);
  if (timed === 0) return off('Modern has answered no client yet.');
  if (countOf(legacy) < LEAST_TIMED) return off('Legacy has answered too few requests to compare latency with.');
  const judge = (name: string, share: number): Finding => {
    const theirs = quantile(legacy, share) ?? 0;
    const limit = latencyLimit(theirs, situation.limits);
    const slow = countSlower(modern, limit);
    const ours = span(quantile(modern, share) ?? 0);
    const detail = `Modern's ${name} is ${ours} over ${counted(timed, 'answers')}, legacy's ${span(theirs)}; the limit is ${span(limit)}.`;
    if (provenAbove(slow, timed, 1 - share, FEWEST_SLOW)) return breach(detail);
    return rate(slow, timed) > 1 - share ? wait(detail) : pass(detail);
  };
  const [tail, median] = [judge('p95', 0.95), judge('median', 0.5)];
  return median.state === 'breach' || (tail.state === 'pass' && median.state === 'wait') ? median : tail;
}

export function mismatchesGate({ position, limits }: Situation, { shadow }: Figures): Finding {
  if (position.retired) return off('The migration is retired, so nothing is compared.');
  const compared = shadow.matched + shadow.mismatched;
  const limit = limits.maxMismatches / 100;
  const detail = `The answers differed in ${outOf(shadow.mismatched, compared, 'comparisons')}; the limit is ${limits.maxMismatches}%.`;
  if (provenAbove(shadow.mismatched, compared, limit)) return breach(detail);
  if (position.shadow === 0 && shadow.mismatched === 0) return off('Shadow is 0, so wrong answers would go unseen.');
  if (rate(shadow.mismatched, compared) > limit) return wait(detail);
  const needed = Math.min(limits.minCompared, limits.minRequests);
  if (compared >= needed) return pass(detail);
  const skipped = shadow.skipped > 0 ? ` It skipped ${shadow.skipped}; "strangler report" says why.` : '';
  return wait(`Shadowing made ${compared} of the ${counted(needed, 'comparisons')} needed.${skipped}`);
}

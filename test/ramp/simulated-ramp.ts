import { rampSection } from '../../config/sections/toggles.js';
import { MigrationMeter } from '../../proxy/observe/meter.js';
import { addRouteSample, noRouteTraffic, routeEvidenceOf } from '../../proxy/observe/route-traffic.js';
import { addSample, evidenceOf, noTraffic } from '../../proxy/observe/traffic.js';
import { advance, begin } from '../../proxy/ramp/steps.js';
import { judge } from '../../proxy/ramp/verdict.js';
import { applyIntent, firstState, isUnderWay } from '../../proxy/toggles/state.js';

const KEYS = 20_000;
const SHADOW = 0.1;
/** A ramp that has not ended after this many times its planned length counts as stuck. */
const PATIENCE = 6;

function randomFrom(seed) {
  let state = Math.imul(seed, 0x9e3779b9);
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), 1 | state);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}

/** From 0 to `count` - 1, the n-th about 1/n as often as the first. */
const skewed = (random, count) => Math.floor((count + 1) ** random()) - 1;

/** Each route has its own speed, and its own shares of failures, refusals and redirects. */
function routeOf(index, random) {
  const method = index % 3 === 2 ? 'PUT' : 'GET';
  const route = { label: `${method} /r${index}/:id`, listed: true, config: { key: 'path.id' } };
  return {
    match: { route, method, kind: method === 'GET' ? 'read' : 'write' },
    median: 3 * 100 ** random(),
    spread: 0.2 + 0.6 * random(),
    fails: 0.02 * random() ** 3,
    refuses: 0.4 * random() ** 3,
    redirects: random() < 0.2 ? 0.5 * random() : 0,
  };
}

/**
 * One default ramp through the product's meter, stored figures, gates and steps, on a simulated clock. Both sides behave
 * alike, except that `fault(route)` gives modern's version of a route. One key in twenty does not exist, busy ones too.
 */
export function simulateRamp(seed, { routeCount, lookMs, fault = (route) => route }) {
  const random = randomFrom(seed);
  const routes = Array.from({ length: routeCount }, (_, index) => routeOf(index, random));
  const sides = { legacy: routes, modern: routes.map(fault) };
  const keys = Array.from({ length: KEYS }, (_, id) => ({
    id: String(id),
    bucket: 100 * random(),
    exists: random() > 0.05,
  }));
  const perSecond = 20 + 30 * random();
  const limits = rampSection.parse({});
  const meter = new MigrationMeter();
  let now = 1_800_000_000_000;
  let { state } = firstState({ percent: 0, shadow: 100 * SHADOW, sync: true, lists: 0 }, now);
  let [traffic, byRoute] = [noTraffic(), noRouteTraffic()];

  function request() {
    const key = keys[skewed(random, KEYS)];
    const side = key.bucket < state.position.percent ? 'modern' : 'legacy';
    const { match, median, spread, fails, refuses, redirects } = sides[side][skewed(random, routeCount)];
    const failed = random() < fails;
    const status = failed ? 500 : !key.exists ? 404 : random() < refuses ? 403 : random() < redirects ? 302 : 200;
    const normal = 2 * (random() + random() + random() - 1.5);
    meter.attempt(side, status, median * Math.exp(spread * normal), failed, { match, key: key.id, dialled: side });
    if (match.kind === 'read' && random() < SHADOW) meter.shadow(random() < 0.002 ? 'mismatched' : 'matched', match);
  }

  function pass(milliseconds) {
    meter.enter(state.stage);
    for (let left = (perSecond * milliseconds) / 1000; left > 0; left--) request();
    now += milliseconds;
    for (const sample of meter.takeSamples()) ({ traffic } = addSample(traffic, { ...sample, at: now }, now));
    for (const sample of meter.takeRouteSamples()) byRoute = addRouteSample(byRoute, sample, now);
  }

  pass(limits.every);
  ({ state } = applyIntent(state, begin(state, limits, 0, { source: 'test' }, now), now));
  let lastHold;
  const giveUpAt = now + PATIENCE * limits.steps.length * limits.every;
  while (isUnderWay(state.ramp) && now < giveUpAt) {
    pass(lookMs);
    const { position, stage, ramp } = state;
    const verdict = judge({
      ...{ position, limits, now, routes: routes.map(({ match }) => match.route) },
      evidence: { ...evidenceOf(traffic, stage, now), routes: routeEvidenceOf(byRoute, stage, now) },
      ramp: { ageMs: now - ramp.startedAt, conflictsBefore: 0, lastStep: ramp.step === limits.steps.length - 1 },
    });
    const intent = advance('things', state, ramp, verdict, now);
    if (intent?.ramp.state === 'holding') lastHold = intent.ramp.reason;
    if (intent) ({ state } = applyIntent(state, intent, now));
  }
  return { seed, routeCount, lastHold, ...state.ramp, minutes: (now - state.ramp.startedAt) / 60_000 };
}

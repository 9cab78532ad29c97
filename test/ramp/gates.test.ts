import { describe, expect, test } from 'vitest';
import { rampRequest, rampSection } from '../../config/sections/toggles.js';
import { noFigures, noSideFigures } from '../../proxy/observe/figures.js';
import { recordLatency } from '../../proxy/observe/latency.js';
import { noRouteTraffic, routeEvidenceOf } from '../../proxy/observe/route-traffic.js';
import { judge } from '../../proxy/ramp/verdict.js';
import { SUPERSEDED } from '../../proxy/sync/terms-watch.js';
import { HEALTHY_SYNC } from '../toggles/rig.js';

function side(requests, errors = 0, milliseconds = () => 5) {
  const figures = { ...noSideFigures(), requests, errors };
  for (let index = errors; index < requests; index++) recordLatency(figures.latencies, milliseconds(index));
  return figures;
}

function figuresOf({ legacy = side(1000), modern = side(200), shadow, copies }) {
  const none = noFigures();
  return { ...none, legacy, modern, shadow: { ...none.shadow, ...shadow }, copies: { ...none.copies, ...copies } };
}

const NO_ROUTE_EVIDENCE = routeEvidenceOf(noRouteTraffic(), 0, 0);

function verdict({ position, sync, limits = {}, ramp, earlier = side(0), recent, ...stage }) {
  return judge({
    position: { percent: 25, shadow: 0, sync: true, retired: false, ...position },
    evidence: { stage: figuresOf(stage), recent: figuresOf(recent ?? stage), earlier, routes: NO_ROUTE_EVIDENCE },
    routes: [{ label: 'GET /x/:id', config: {} }],
    now: 0,
    sync: sync && { ...HEALTHY_SYNC, ...sync },
    limits: rampSection.parse(limits),
    ramp,
  });
}

const AT_100 = { position: { percent: 100 }, legacy: side(0) };
const SHADOWING = { position: { shadow: 100 } };
const IN_RAMP = { ramp: { ageMs: 300_000, conflictsBefore: 1 } };

describe('it is safe to go further', () => {
  test.each(
    Object.entries({
      'with a healthy modern side': { sync: {} },
      'with errors inside the margin': { modern: side(1000, 9) },
      'when legacy fails as often': { legacy: side(1000, 100), modern: side(200, 20) },
      'when modern is a few times slower, but within the slack': { modern: side(200, 0, () => 30) },
      'when both are slow': { legacy: side(1000, 0, () => 800), modern: side(200, 0, () => 1000) },
      'with a few slow answers': { modern: side(200, 0, (index) => (index < 8 ? 900 : 5)) },
      'at 100% with no figures for legacy at all': AT_100,
      'at 100% when legacy used to fail as often': { ...AT_100, earlier: side(1000, 100), modern: side(200, 20) },
      'at 0% on shadows alone': { position: { percent: 0, shadow: 50 }, modern: side(0), shadow: { matched: 100 } },
      'once retired, when nothing is copied or compared': {
        position: { percent: 100, shadow: 100, retired: true },
        sync: { paused: 'the migration is retired', backlog: 9, backlogAgeMs: 900_000 },
      },
      'with a young backlog': { sync: { backlog: 500, backlogAgeMs: 900 } },
      'with conflicts that are tolerated': { sync: { conflicts: 2 }, limits: { maxConflicts: 2 } },
    }),
  )('%s', (_, situation) => {
    expect(verdict(situation)).toMatchObject({ state: 'safe', reasons: [] });
  });
});

describe('it is too early to tell', () => {
  test.each([
    ['with no traffic', 'requests', { legacy: side(0), modern: side(0) }],
    ['when the few busy keys are all on legacy', 'requests', { modern: side(0), sync: {} }],
    ['after one error in ten', 'errors', { modern: side(10, 1), limits: { minRequests: 10 } }],
    ['after three errors in a hundred', 'errors', { modern: side(100, 3) }],
    ['while both sides are down', 'errors', { legacy: side(500, 500), modern: side(200, 200) }],
    [
      'when an outage of both begins at 100%',
      'errors',
      { ...AT_100, earlier: side(1000), legacy: side(50, 50), modern: side(200, 200) },
    ],
    ['after a cold start', 'latency', { modern: side(12, 0, () => 400) }],
    ['with too few comparisons', 'mismatches', { ...SHADOWING, shadow: { matched: 3, skipped: 500 } }],
    ['after one mismatch in twenty', 'mismatches', { ...SHADOWING, shadow: { matched: 19, mismatched: 1 } }],
    ['on a proxy that leaves the copying to a newer one', 'copies', { sync: { paused: SUPERSEDED }, modern: side(0) }],
    ['with a dead key', 'copies', { sync: { dead: 1 } }],
    ['with a fault of capture', 'copies', { sync: { faults: ['A trigger is missing.'] } }],
    [
      'while capture lags',
      'backlog',
      { sync: { capture: { sides: [{ side: 'legacy', backlog: 9, lagMs: 61_000 }] } } },
    ],
    ['with sync off', 'backlog', { sync: {}, position: { sync: false } }],
    ['with a backlog older than the ramp', 'backlog', { ...IN_RAMP, sync: { backlog: 1, backlogAgeMs: 400_000 } }],
    ['with a conflict older than the ramp', 'conflicts', { ...IN_RAMP, sync: { conflicts: 1 } }],
  ])('%s', (_, name, situation) => {
    const { state, gates } = verdict(situation);
    expect(state).toBe('wait');
    expect(gates).toContainEqual(expect.objectContaining({ name, state: 'wait' }));
  });
});

describe('a gate is breached, and gives its figures', () => {
  test.each([
    ['by 20% errors', 'errors', /failed 10 of 50 requests \(20%\), legacy 0 of 1000/, { modern: side(50, 10) }],
    ['by 3% errors in a large sample', 'errors', /\(3%\)/, { modern: side(2000, 60) }],
    ['by errors at 100%', 'errors', /legacy had none/, { ...AT_100, modern: side(50, 10) }],
    [
      'by errors after hours of health',
      'errors',
      /^In the last minute/,
      { modern: side(100_000, 50), recent: { modern: side(100, 50) } },
    ],
    [
      'by shadows that get no answer at 0%',
      'errors',
      /30 shadow requests/,
      { position: { percent: 0, shadow: 9 }, modern: side(0), shadow: { failed: 30 } },
    ],
    [
      'by errors for targeted users at 0%',
      'errors',
      /10 of 50 requests/,
      { position: { percent: 0 }, modern: side(50, 10) },
    ],
    ['by slow answers', 'latency', /median is 2\d\d ms .* limit is 5\d/, { modern: side(40, 0, () => 250) }],
    ['by a slow tail', 'latency', /p95/, { modern: side(200, 0, (index) => (index % 5 ? 5 : 900)) }],
    [
      "by slow answers at 100%, where legacy's only traffic is slow lists",
      'latency',
      /legacy's 5/,
      { ...AT_100, legacy: side(500, 0, () => 900), earlier: side(1000), modern: side(40, 0, () => 250) },
    ],
    ['by wrong answers', 'mismatches', /6 of 30 comparisons/, { ...SHADOWING, shadow: { matched: 24, mismatched: 6 } }],
    [
      'by copies that fail',
      'copies',
      /8 of 10 copies/,
      { sync: {}, modern: side(0), copies: { failed: 8, copied: 2 } },
    ],
    [
      'by a modern side that nothing can reach',
      'copies',
      /None of 1000 .* down/,
      { sync: { paused: 'modern is down' }, modern: side(0) },
    ],
    [
      'by an old backlog',
      'backlog',
      /3 keys, the oldest for 90 s/,
      { ...IN_RAMP, sync: { backlog: 3, backlogAgeMs: 90_000 } },
    ],
    ['by a new conflict', 'conflicts', /2 open conflicts/, { ...IN_RAMP, sync: { conflicts: 2 } }],
  ])('%s', (_, name, figures, situation) => {
    const { state, gates, reasons, summary } = verdict(situation);
    expect(state).toBe('unsafe');
    expect(gates.filter((gate) => gate.state === 'breach').map((gate) => gate.name)).toEqual([name]);
    expect(reasons).toEqual([expect.stringMatching(figures)]);
    expect(summary).toContain(name);
  });
});

test('looking after every request does not roll back a side that fails exactly as often as legacy', () => {
  let seed = 1;
  const fails = () => {
    seed = (seed * 48_271) % 2_147_483_647;
    return seed % 100 < 2 ? 1 : 0;
  };
  let rolledBack = 0;
  for (let run = 0; run < 40; run++) {
    const [legacy, modern] = [noSideFigures(), noSideFigures()];
    let breached = false;
    for (let request = 0; request < 2000; request++) {
      const figures = request % 4 ? legacy : modern;
      figures.requests++;
      const failed = fails();
      figures.errors += failed;
      // Only a failure of modern can turn the verdict.
      if (failed && figures === modern) breached ||= verdict({ legacy, modern }).state === 'unsafe';
    }
    expect(modern.errors).toBeGreaterThan(0);
    if (breached) rolledBack++;
  }
  expect(rolledBack).toBeLessThanOrEqual(1);
});

test('a request for a ramp takes steps as people type them, and fills in nothing', () => {
  expect(rampRequest.parse({ steps: '1, 5%,100', every: '5m', errorMargin: '0.5%' })).toEqual({
    steps: [1, 5, 100],
    every: 300_000,
    errorMargin: 0.5,
  });
});

test.each([
  { steps: [] },
  { steps: [50, 10] },
  { steps: [0, 10] },
  { steps: '5,,9' },
  { every: 0 },
  { every: 10 },
  { webhook: 'file:///x' },
  { step: 1 },
])('the request %j is refused', (request) => {
  expect(rampRequest.safeParse(request).success).toBe(false);
});

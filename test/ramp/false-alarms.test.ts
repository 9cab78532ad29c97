import { expect, test } from 'vitest';
import { simulateRamp } from './simulated-ramp.js';

/** The long run: RAMP_SEEDS=1000 RAMP_LOOK_SECONDS=10. */
const SEEDS = Number(process.env.RAMP_SEEDS ?? 24);
const lookMs = 1000 * Number(process.env.RAMP_LOOK_SECONDS ?? 60);
const ROUTE_COUNTS = [5, 20, 50, 100];

test('under 1% of healthy ramps are rolled back or stuck, however many routes there are', {
  timeout: 60_000 + 5000 * SEEDS,
}, () => {
  const ramps = Array.from({ length: SEEDS }, (_, index) =>
    simulateRamp(index + 1, { routeCount: ROUTE_COUNTS[index % ROUTE_COUNTS.length], lookMs }),
  );
  const alarms = ramps
    .filter(({ state }) => state !== 'done')
    .map(
      ({ seed, routeCount, state, reason, lastHold }) =>
        `seed ${seed}, ${routeCount} routes, ${state}: ${reason ?? lastHold}`,
    );
  if (process.env.RAMP_SEEDS) {
    const slow = ramps.filter(({ minutes }) => minutes > 100).length;
    console.log(
      [`${alarms.length} false alarms in ${SEEDS} ramps; ${slow} took over twice as long as planned.`, ...alarms].join(
        '\n',
      ),
    );
  }
  expect(alarms.length / SEEDS, alarms.join('\n')).toBeLessThan(0.01);
});

test.each([
  ['fails every time', 'errors', { fails: 1 }],
  ['fails one request in five', 'errors', { fails: 0.2 }],
  ['refuses every request', 'statuses', { refuses: 1 }],
  ['redirects every request', 'statuses', { refuses: 0, redirects: 1 }],
  ['takes five seconds', 'latency', { median: 5000 }],
])('the same gates turn a ramp back for the rarest of 50 routes, when it %s', (_, gate, change) => {
  const fault = (route, index) => (index === 49 ? { ...route, ...change } : route);
  const ramp = simulateRamp(3, { routeCount: 50, lookMs: 60_000, fault });
  expect(ramp).toMatchObject({ state: 'rolled-back', gate, reason: expect.stringContaining('/r49/') });
});

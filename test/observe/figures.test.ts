import fc from 'fast-check';
import { expect, test } from 'vitest';
import { noFigures } from '../../proxy/observe/figures.js';
import { quantile, recordLatency } from '../../proxy/observe/latency.js';
import { addSample, evidenceOf, noTraffic, RANGES, seriesOf } from '../../proxy/observe/traffic.js';
import { BY_HAND, openRig, storeFile } from '../toggles/rig.js';

const sum = (points, pick) => points.reduce((total, point) => total + pick(point), 0);
const sampleOf = (at, stage, requests) => ({
  at,
  stage,
  figures: { ...noFigures(), legacy: { requests, errors: 0, latencies: {} } },
});

test('a quantile is right to within a tenth, at any scale', () => {
  const samples = fc.array(fc.double({ min: 0.1, max: 500_000, noNaN: true }), { minLength: 1, maxLength: 200 });
  const property = fc.property(samples, fc.constantFrom(0.5, 0.95, 0.99), (times, share) => {
    const latencies = {};
    for (const time of times) recordLatency(latencies, time);
    const exact = times.toSorted((a, b) => a - b)[Math.ceil(times.length * share) - 1];
    expect(Math.abs(quantile(latencies, share) / exact - 1)).toBeLessThan(0.1);
  });
  fc.assert(property, { seed: 5 });
});

test('over days of traffic every range shows each request once, and the open figures stay small', () => {
  let traffic = noTraffic();
  const closed = { '15m': [], '3h': [], '24h': [] };
  const times = Array.from({ length: 8000 }, (_, index) => 1_800_000_000_000 + index * 23_000);
  for (const [index, at] of times.entries()) {
    const added = addSample(traffic, sampleOf(at, index >> 6, 3), at);
    traffic = added.traffic;
    for (const { range, point } of added.closed) closed[range].push(point);
  }
  for (const [range, { slots }] of Object.entries(RANGES)) {
    const { points } = seriesOf(traffic, closed[range], range, 0, times.at(-1));
    expect(points).toHaveLength(slots);
    expect(sum(points, ({ legacy }) => legacy.requests)).toBe(3 * times.filter((at) => at >= points[0].at).length);
  }
  expect(traffic.recent.length).toBeLessThan(5);
});

test("a proxy that has not yet seen the dial move adds nothing to the new stage's evidence", () => {
  const samples = [sampleOf(1000, 1, 7), sampleOf(2000, 2, 1), sampleOf(3000, 1, 20)];
  const traffic = samples.reduce((before, sample) => addSample(before, sample, sample.at).traffic, noTraffic());
  const { stage, recent, earlier } = evidenceOf(traffic, 2, 3000);
  expect([stage.legacy.requests, recent.legacy.requests, earlier.requests]).toEqual([1, 1, 27]);
  expect(evidenceOf(traffic, 2, 100_000).recent.legacy.requests).toBe(0);
});

test("the series has each side's traffic, errors and latency, and survives a restart", async () => {
  const location = storeFile();
  const first = await openRig({ location });
  expect((await first.observer.series('things')).actualShare).toBeNull();
  first.count('legacy', 1000);
  await first.toggles.set({ percent: 25 }, BY_HAND);
  first.count('legacy', 75);
  first.count('modern', 30, { failed: 5, milliseconds: 200 });
  await first.close();

  const { observer } = await openRig({ location });
  for (const range of Object.keys(RANGES)) {
    const { points, actualShare } = await observer.series('things', range);
    expect([sum(points, ({ legacy }) => legacy.requests), sum(points, ({ modern }) => modern.errors)]).toEqual([
      1075, 5,
    ]);
    expect(points.find(({ modern }) => modern.requests).modern.p50 / 200).toBeCloseTo(1, 1);
    expect(actualShare).toBe(25);
  }
});

test('traffic by route and by unlisted path survives a restart, in bounded storage', async () => {
  const copies = { read: 'GET /x/:key', write: 'PUT /x/:key' };
  const settings = { location: storeFile(), sync: { legacy: copies, modern: copies } };
  const first = await openRig(settings);
  const count = (line) => first.meter.attempt('legacy', 200, 1, false, { match: first.match(line), key: '1' });
  for (const line of ['GET /x/1', 'POST /x/1/pay', 'POST /x/2/pay']) count(line);
  for (let index = 0; index < 2000; index++)
    count(`GET /x/1/${index.toString(26).replace(/\d/g, (digit) => 'qrstuvwxyz'[digit])}`);
  await first.close();

  const { routes } = await (await openRig(settings)).observer.usage('things');
  expect(routes).toHaveLength(101);
  expect(routes[0]).toMatchObject({ route: 'POST /x/:id/pay', listed: false, writes: true, requests: 2 });
  expect(routes).toContainEqual(expect.objectContaining({ route: 'GET /x/:id', listed: true, requests: 1 }));
});

test('the busiest paths stand out of a flood of distinct ones, in bounded storage', async () => {
  const { observer, store } = await openRig();
  for (let index = 0; index < 60_000; index++) {
    const word = index.toString(26).replace(/\d/g, (digit) => 'qrstuvwxyz'[digit]);
    observer.passThrough('GET', `/wiki/${word}`, 200, 1);
    if (index % 2 === 0) observer.passThrough('GET', `/customers/${index}?token=secret`, 200, 1);
    if (index % 6 === 0) observer.passThrough('POST', '/login', 200, 1);
  }
  const { total, paths } = await observer.busiestPaths(2);
  expect(total).toBe(100_000);
  expect(paths).toMatchObject([
    { method: 'GET', path: '/customers/:id' },
    { method: 'POST', path: '/login' },
  ]);
  expect(Math.abs(paths[0].requests / 30_000 - 1)).toBeLessThan(0.2);
  expect(JSON.stringify(await store.documents.get('paths')).length).toBeLessThan(10_000);
});

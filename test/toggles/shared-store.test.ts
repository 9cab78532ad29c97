import { afterAll, beforeAll, expect, test } from 'vitest';
import { StoreUnavailable } from '../../proxy/store/types.js';
import { startPostgres } from '../support/postgres.js';
import { until } from '../support/process.js';
import { BY_HAND, onModern, openRig } from './rig.js';
import { fakeUnleash, flag } from './unleash-fake.js';

let postgres;
beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres?.close());

async function twoProxies(settings = {}) {
  const location = await postgres.createDatabase();
  return Promise.all([openRig({ location, ...settings }), openRig({ location, ...settings })]);
}

test('a dial on one proxy reaches the other, and holds there while the store is away', async () => {
  const [a, b] = await twoProxies();
  const heard = new Promise((resolve) => b.toggles.onChange(resolve));
  await a.toggles.set({ percent: 30 }, BY_HAND);
  await heard;
  const moved = onModern(a.toggles);
  expect(onModern(b.toggles)).toEqual(moved);
  expect(await b.toggles.history()).toHaveLength(2);

  await postgres.crash();
  await until(() => !b.toggles.source().healthy);
  expect(onModern(b.toggles)).toEqual(moved);
  await expect(b.toggles.set({ percent: 60 }, BY_HAND)).rejects.toThrow(StoreUnavailable);
  expect((await b.metrics()).text).toContain('strangler_toggle_source_up{migration="things",source="embedded"} 0');

  await postgres.start();
  await until(() => a.toggles.set({ percent: 0 }, BY_HAND).then(() => true));
  await until(() => b.toggles.source().healthy && b.toggles.values().percent === 0);
});

test("one ramp runs on everyone's figures, and goes on when its leader is gone", async () => {
  const [a, b] = await twoProxies();
  await a.startRamp({ steps: [10, 50, 100], every: '200ms', minRequests: 20 });
  const holdsAt = (step) =>
    until(() => [a, b].every(({ ramp }) => ramp.status()?.state === 'holding' && ramp.status().step === step));
  await holdsAt(0);
  a.count('modern', 12);
  b.count('modern', 12);
  await holdsAt(1);
  const { points } = await b.observer.series('things');
  expect(points.reduce((sum, { modern }) => sum + modern.requests, 0)).toBe(24);

  const [leader, other] = (await a.store.lead('ramp/things', 5000)) ? [a, b] : [b, a];
  await leader.close();
  other.count('modern', 30, { failed: 30 });
  await until(() => other.ramp.status().state === 'rolled-back');
  expect((await other.toggles.history()).map(({ to }) => to.percent)).toEqual([0, 50, 10, 0]);
});

test('a change in Unleash is recorded once, and a flag still turns off while the store is away', async () => {
  const server = await fakeUnleash([flag('things', 20)]);
  const proxies = await twoProxies({ unleash: server.settings });
  const allAt = (percent) => until(() => proxies.every(({ toggles }) => toggles.values().percent === percent));
  const percents = async () => (await proxies[0].toggles.history()).map(({ to }) => to.percent);
  server.features = [flag('things', 70)];
  await allAt(70);
  expect(await percents()).toEqual([70, 20, 0]);

  await postgres.crash();
  server.features = [flag('things', 70, { enabled: false })];
  await allAt(0);
  await postgres.start();
  await until(async () => (await percents()).join() === '0,70,20,0');
});

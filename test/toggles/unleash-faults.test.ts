import { expect, test } from 'vitest';
import { until } from '../support/process.js';
import { BY_HAND, configOf, onModern, openRig } from './rig.js';
import { fakeUnleash, flag } from './unleash-fake.js';

async function connected(features, settings = {}) {
  const server = await fakeUnleash(features);
  return { server, ...(await openRig({ unleash: { ...server.settings, ...settings } })) };
}

test('a stale read neither undoes a change just written nor stops the ramp that made it', async () => {
  const { server, toggles, ramp, startRamp } = await connected([flag('things', 5)]);
  await startRamp({ steps: [40], every: '1h' });
  await server.polled();
  expect([toggles.values().percent, ramp.status().state]).toEqual([40, 'running']);

  server.features = [flag('things', 40)];
  await server.polled();
  expect((await toggles.history()).map(({ to }) => to.percent)).toEqual([40, 5, 0]);
  expect(ramp.status().state).toBe('running');
});

test('switching the flag off just after a step is not mistaken for a stale read', async () => {
  const { server, toggles, ramp, startRamp } = await connected([flag('things', 5)]);
  await startRamp({ steps: [40], every: '1h' });
  server.features = [flag('things', 40, { enabled: false })];
  await server.polled();
  expect([toggles.values().percent, ramp.status().state]).toEqual([0, 'stopped']);
});

test('a rollback is in force while the server hangs, and reaches the server when it is back', async () => {
  const { server, toggles } = await connected([flag('things', 60)], { timeout: '2s' });
  server.fault = () => undefined;
  await toggles.set({ percent: 0 }, BY_HAND);
  expect(onModern(toggles)).toEqual([]);
  expect(toggles.source().notes[0]).toMatch(/Unleash has not taken that yet/);

  server.fault = undefined;
  await until(() => !toggles.source().notes[0].includes('not taken'));
  expect(server.requests.map(({ url }) => url)).toContain(
    '/api/admin/projects/default/features/things/environments/production/off',
  );
  expect(onModern(toggles)).toEqual([]);
});

test('any other change that the server does not take is refused, and the ramp holds', async () => {
  const { server, toggles, ramp, startRamp, count } = await connected([flag('things', 0)]);
  await startRamp({ steps: [10, 50], every: '50ms' });
  server.fault = () => [503, { message: 'maintenance' }];
  await expect(toggles.set({ percent: 30 }, BY_HAND)).rejects.toThrow(
    'The Unleash server answers 503: maintenance, so percent did not change.',
  );
  count('modern', 200);
  await until(() => /answers 503/.test(ramp.status().reason));
  expect([toggles.values().percent, ramp.status().state]).toEqual([10, 'holding']);
  server.fault = undefined;
  await until(() => toggles.values().percent === 50);
});

test.each([
  [[401], /refuses the token \(401\)/],
  [[403], /refuses the token \(403\)/],
  [[500], /answers 500/],
  [[200, '<html>Sign in</html>'], /something other than flags/],
  [[200, { features: [{ name: 'things' }] }], /something other than flags/],
])('after the answer %j the toggles hold, and reading goes on', async (answer, error) => {
  const { server, toggles, lines } = await connected([flag('things', 25)]);
  const moved = onModern(toggles);
  server.fault = () => answer;
  await server.polled();
  expect(toggles.source()).toMatchObject({ kind: 'unleash', healthy: false, error: expect.stringMatching(error) });
  expect(onModern(toggles)).toEqual(moved);
  expect(lines.filter((line) => line.includes('cannot read the flags'))).toHaveLength(1);
  expect(lines.join()).not.toContain('-secret');

  Object.assign(server, { fault: undefined, features: [flag('things', 26)] });
  await until(() => toggles.source().healthy && toggles.values().percent === 26);
});

test.each(['default', 'random'])('a key keeps its side under the stickiness %s', async (stickiness) => {
  const { toggles } = await connected([flag('things', 50, { stickiness })]);
  const embedded = await openRig({ toggles: { percent: 50 } });
  expect(onModern(toggles)).toEqual(onModern(embedded.toggles));
});

test('a flag that vanishes from the server moves no key', async () => {
  const { server, toggles } = await connected([flag('things', 25), flag('things.sync', 100)]);
  const moved = onModern(toggles);
  server.features = [];
  await server.polled();
  expect(toggles.values()).toEqual({ percent: 25, shadow: 0, sync: true, lists: 0 });
  expect(onModern(toggles)).toEqual(moved);
  expect(toggles.source().notes).toContain('Unleash has no flag things, so the stored percent holds.');
});

test('a parent flag that is off keeps every key on legacy', async () => {
  const child = flag('things', 100, { dependencies: [{ feature: 'master' }] });
  const { server, toggles } = await connected([child, flag('master', 100, { enabled: false })]);
  expect(toggles.wanted('1')).toBe('legacy');
  server.features = [child, { name: 'master', enabled: true, strategies: [] }];
  await until(() => toggles.wanted('1') === 'modern');
});

test('a reload can take the server away and bring it back', async () => {
  const { server, board, toggles } = await connected([flag('things', 25)]);
  await board.reload(configOf());
  expect([toggles.source().kind, toggles.values().percent]).toEqual(['embedded', 25]);
  await toggles.set({ percent: 3 }, BY_HAND);
  await board.reload(configOf({ unleash: server.settings }));
  expect([toggles.source().kind, toggles.values().percent]).toEqual(['unleash', 25]);
});

test.each([
  ['a rollout with the default stickiness', flag('master', 50), {}],
  [
    'a random rollout',
    { name: 'master', enabled: true, strategies: [{ name: 'gradualRolloutRandom', parameters: { percentage: '50' } }] },
    {},
  ],
  [
    'variants with the default stickiness',
    flag('master', 100, { variants: ['a', 'b'].map((name) => ({ name, weight: 500, stickiness: 'default' })) }),
    { variants: ['a'] },
  ],
])('a key keeps its side under a parent flag that has %s', async (_, parent, dependency) => {
  const { toggles } = await connected([
    flag('things', 100, { dependencies: [{ feature: 'master', ...dependency }] }),
    parent,
  ]);
  const moved = onModern(toggles);
  expect(Math.abs(moved.length - 1000)).toBeLessThan(150);
  expect(onModern(toggles)).toEqual(moved);
});

test('stickiness on a field that is never supplied is named, on a parent too, until a header fills it', async () => {
  const child = flag('things', 100, { stickiness: 'tenantId', dependencies: [{ feature: 'master' }] });
  const features = [child, flag('master', 100, { stickiness: 'userId' })];
  const sticking = ({ toggles }) => toggles.source().notes.filter((note) => note.includes('never supplies'));
  const bare = await connected(features);
  expect([bare.toggles.values().percent, onModern(bare.toggles)]).toEqual([100, []]);
  expect(sticking(bare)).toEqual([
    expect.stringMatching(/things sticks to tenantId/),
    expect.stringMatching(/master sticks to userId/),
  ]);
  expect(sticking(await connected(features, { context: { tenantId: 'x-tenant', userId: 'x-user' } }))).toEqual([]);
});

test('the proxy registers, and reports each flag that it follows and the server has', async () => {
  const child = flag('things', 25, { dependencies: [{ feature: 'master' }] });
  const { server, toggles } = await connected([child, flag('master', 100), flag('things.sync', 100), flag('other', 5)]);
  const yes = onModern(toggles).length;
  toggles.shadowed('1');
  const { json } = await until(() => server.sent('/api/client/metrics')[0]);
  expect(json.bucket.toggles).toEqual({
    things: { yes, no: 2000 - yes },
    master: { yes: 1, no: 0 },
    'things.sync': { yes: 1, no: 0 },
  });
  expect(server.sent('/api/client/register')).toMatchObject([
    {
      json: { appName: 'strangler-proxy', instanceId: json.instanceId, interval: 1000 },
      headers: { authorization: server.settings.token },
    },
  ]);
});

test('a rollback takes back lists at once while the server refuses, and the server hears of it later', async () => {
  const { server, toggles } = await connected([flag('things', 100), flag('things.lists', 100)]);
  expect(toggles.listWanted()).toBe(true);
  server.fault = ({ url }) => (url.includes('/admin/') ? [503] : [200, { features: server.features }]);
  await toggles.rollBack(BY_HAND);
  await server.polled();
  expect([toggles.listWanted(), toggles.values().lists]).toEqual([false, 0]);
  server.fault = undefined;
  await until(() => !toggles.source().notes.join().includes('not taken'));
  expect(server.sent('/things.lists/environments/production/off')).toHaveLength(1);
  expect([toggles.listWanted(), toggles.alwaysInForce()]).toEqual([false, false]);
});

test('with no admin token a rollback still suspends always, until the flag is raised on the server', async () => {
  const { server, toggles } = await connected([flag('things', 0)], { adminToken: undefined });
  await toggles.rollBack(BY_HAND);
  expect(toggles.alwaysInForce()).toBe(false);
  server.features = [flag('things', 5)];
  await until(() => toggles.alwaysInForce());
});

test("GitLab's address is used as it is, with the token as the instance ID and the environment as the name", async () => {
  const server = await fakeUnleash([flag('things', 25)]);
  const url = `${server.settings.url}/api/v4/feature_flags/unleash/42`;
  const { toggles } = await openRig({ unleash: { url, token: 'instance-secret', appName: 'production' } });
  expect(toggles.values().percent).toBe(25);
  expect(server.sent('/api/v4/feature_flags/unleash/42/client/features')[0].headers).toMatchObject({
    'unleash-instanceid': 'instance-secret',
    'unleash-appname': 'production',
  });
});

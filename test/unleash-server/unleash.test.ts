import { afterAll, beforeAll, expect, test } from 'vitest';
import { until } from '../support/process.js';
import { BY_HAND, KEYS, onModern, openRig, storeFile } from '../toggles/rig.js';
import { ADMIN_TOKEN, startUnleash, TOKEN } from './server.js';

const SLOW_START = 300_000;

let unleash;
beforeAll(async () => {
  unleash = await startUnleash();
}, SLOW_START);
afterAll(() => unleash?.close());

const rollout = (groupId, share, rest = {}) => ({
  name: 'flexibleRollout',
  parameters: { rollout: String(share), groupId, stickiness: 'key' },
  ...rest,
});

function connect(name, settings = {}, rest = {}) {
  return openRig({
    names: [name],
    unleash: { url: unleash.url, token: TOKEN, refresh: '100ms', ...settings },
    ...rest,
  });
}

const WRITING = { adminToken: ADMIN_TOKEN };
const reaches = ({ toggles }, values) => expect.poll(() => toggles.values(), { timeout: 30_000 }).toMatchObject(values);

test('the same keys move as with the embedded source', async () => {
  await unleash.createFlag('same', [rollout('same', 0)]);
  const [{ id }] = await unleash.flag('same', 'GET', '/strategies');
  const [served, embedded] = [
    await connect('same', { url: `${unleash.url}/api/` }),
    await openRig({ names: ['same'] }),
  ];
  for (const percent of [1, 25, 100]) {
    await unleash.flag('same', 'PUT', `/strategies/${id}`, rollout('same', percent));
    await embedded.toggles.set({ percent }, BY_HAND);
    await reaches(served, { percent });
    expect(onModern(served.toggles)).not.toEqual([]);
    expect(onModern(served.toggles)).toEqual(onModern(embedded.toggles));
  }
  expect((await served.toggles.history())[0]).toMatchObject({
    source: 'unleash',
    from: { percent: 25 },
    to: { percent: 100 },
  });
});

test('moving to a server moves no key, and a dial creates the flags there', async () => {
  const location = storeFile();
  const embedded = await openRig({ names: ['fresh'], location });
  await embedded.toggles.set({ percent: 30 }, BY_HAND);
  const moved = onModern(embedded.toggles);
  await embedded.close();

  const writer = await connect('fresh', WRITING, { location });
  expect(onModern(writer.toggles)).toEqual(moved);
  const reader = await connect('fresh');
  for (const values of [
    { percent: 30, shadow: 10, sync: false, lists: 0 },
    { percent: 0, shadow: 0, sync: true, lists: 0 },
    { percent: 30, shadow: 100, sync: false, lists: 40 },
  ]) {
    await writer.toggles.set(values, BY_HAND);
    expect(writer.toggles.values()).toEqual(values);
    await reaches(reader, values);
  }
  expect(onModern(reader.toggles)).toEqual(moved);
  expect(await unleash.flag('fresh', 'GET', '/strategies')).toMatchObject([rollout('fresh', 30)]);
  expect((await writer.toggles.history()).map(({ source }) => source)).not.toContain('unleash');
  expect(writer.toggles.source()).toMatchObject({ kind: 'unleash', healthy: true, writable: true, notes: [] });
});

test('constraints and segments send internal users first; a dial keeps them, and a rollback takes them back', async () => {
  const staff = { contextName: 'userId', operator: 'STR_ENDS_WITH', values: ['@staff.example'] };
  const { id } = await unleash.call('POST', '/admin/segments', { name: 'staff', constraints: [staff] });
  const office = { contextName: 'site', operator: 'IN', values: ['office'] };
  await unleash.createFlag('inside', [
    rollout('inside', 100, { segments: [id] }),
    rollout('inside', 100, { constraints: [office] }),
  ]);
  const context = { userId: 'X-User', site: 'x-site' };
  const [writer, reader] = [await connect('inside', { ...WRITING, context }), await connect('inside', { context })];
  const insider = { 'x-user': 'user17@staff.example' };
  await until(() => [writer, reader].every(({ toggles }) => toggles.wanted('1', insider) === 'modern'));
  expect(onModern(writer.toggles, { 'x-site': 'office' })).toEqual(KEYS);
  expect(onModern(writer.toggles, { 'x-user': 'user17@elsewhere.example' })).toEqual([]);
  expect(writer.toggles.source().notes).toContainEqual(expect.stringMatching(/inside has constraints/));

  await writer.toggles.set({ percent: 20 }, BY_HAND);
  await reaches(reader, { percent: 20 });
  for (const { toggles } of [writer, reader]) {
    expect(onModern(toggles, insider)).toEqual(KEYS);
    expect(onModern(toggles)).toEqual(KEYS.filter((key) => toggles.bucket(key) <= 20));
  }

  await writer.toggles.set({ percent: 0 }, BY_HAND);
  expect(onModern(writer.toggles, insider)).toEqual([]);
  await until(() => onModern(reader.toggles, insider).length === 0);
});

test("a dial replaces Unleash's standard strategy, which is on for everyone", async () => {
  await unleash.createFlag('standard', [{ name: 'default' }]);
  const [writer, reader] = [await connect('standard', WRITING), await connect('standard')];
  await reaches(reader, { percent: 100 });
  await writer.toggles.set({ percent: 5 }, BY_HAND);
  await reaches(reader, { percent: 5 });
});

test('a ramp writes each step through, and a change in Unleash stops it', async () => {
  const [writer, reader] = [await connect('ramped', WRITING), await connect('ramped')];
  await writer.startRamp({ steps: [10, 50, 100], every: '100ms' });
  writer.count('modern', 200);
  await reaches(reader, { percent: 50 });
  await until(() => writer.ramp.status().state === 'holding' && writer.ramp.status().step === 1);

  await unleash.flag('ramped', 'POST', '/off', {});
  await reaches(writer, { percent: 0 });
  expect(writer.ramp.status()).toMatchObject({ state: 'stopped', reason: 'The dial was set to 0% (unleash).' });
});

test('Unleash shows the proxy as an application, and its flag as in use', { timeout: 120_000 }, async () => {
  await unleash.createFlag('counted', [rollout('counted', 50)]);
  const rig = await connect('counted', { appName: 'counting-proxy' });
  await reaches(rig, { percent: 50 });
  const yes = onModern(rig.toggles).length;
  const counts = async () => (await unleash.call('GET', '/admin/client-metrics/features/counted')).lastHourUsage[0];
  // Unleash drops the counts of a flag that is newer than its list of names, so the requests go on.
  await expect
    .poll(async () => onModern(rig.toggles) && (await counts())?.yes, { interval: 500, timeout: 45_000 })
    .toBeGreaterThanOrEqual(yes);
  const application = await until(
    () => unleash.call('GET', '/admin/metrics/applications/counting-proxy'),
    'the application',
    60_000,
  );
  expect(application.strategies.map(({ name }) => name)).toContain('flexibleRollout');
});

test('without a good admin token, a dial and a ramp say so', async () => {
  const { toggles, startRamp, ramp } = await connect('readonly');
  expect(toggles.source().writable).toBe(false);
  await expect(toggles.set({ percent: 5 }, BY_HAND)).rejects.toThrow(/unleash.adminToken is not set/);
  await expect(startRamp({})).rejects.toThrow(/unleash.adminToken is not set/);
  expect(ramp.status()).toBeNull();

  const mistyped = await connect('readonly', { adminToken: '*:*.mistyped' });
  await expect(mistyped.toggles.set({ percent: 5 }, BY_HAND)).rejects.toThrow(/refuses the admin token/);
  expect(mistyped.toggles.values().percent).toBe(0);
});

test('the last known flags hold across a restart while the token is refused or the server is down', {
  timeout: 2 * SLOW_START,
}, async () => {
  const vip = { contextName: 'key', operator: 'IN', values: ['early'] };
  await unleash.createFlag('held', [rollout('held', 35), rollout('held', 100, { constraints: [vip] })]);
  const location = storeFile();
  const first = await connect('held', {}, { location });
  await reaches(first, { percent: 35 });
  const moved = onModern(first.toggles);
  await first.close();

  const refused = await connect('held', { token: 'default:development.revoked' }, { location });
  expect(refused.toggles.source()).toMatchObject({ healthy: false, error: expect.stringMatching(/refuses the token/) });
  expect(onModern(refused.toggles)).toEqual(moved);
  await refused.close();

  await unleash.stop();
  const { toggles } = await connect('held', WRITING, { location });
  expect(toggles.source()).toMatchObject({ healthy: false, error: expect.stringMatching(/cannot be reached/) });
  expect(onModern(toggles)).toEqual(moved);
  expect([toggles.bucket('early') > 35, toggles.wanted('early')]).toEqual([true, 'modern']);

  await toggles.set({ percent: 0 }, BY_HAND);
  await unleash.start();
  await until(async () => (await unleash.flag('held', 'GET', '')).enabled === false);
  await until(() => toggles.source().healthy);
  expect(toggles.values().percent).toBe(0);
});

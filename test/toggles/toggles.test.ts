import { expect, test } from 'vitest';
import { createLogger } from '../../proxy/observe/index.js';
import { Refusal } from '../../proxy/refusal.js';
import { openStore } from '../../proxy/store/index.js';
import { BY_HAND, configOf, KEYS, onModern, openRig, storeFile } from './rig.js';

test('raising the percent only adds keys: those whose bucket it reaches', async () => {
  const { toggles } = await openRig();
  expect(onModern(toggles)).toEqual([]);
  for (const percent of [1, 2, 25, 50, 99, 100]) {
    await toggles.set({ percent }, BY_HAND);
    const moved = onModern(toggles);
    expect(moved).toEqual(KEYS.filter((key) => toggles.bucket(key) <= percent));
    expect(Math.abs((100 * moved.length) / KEYS.length - percent)).toBeLessThan(3);
  }
  expect(onModern(toggles)).toEqual(KEYS);
});

test("buckets are those of Unleash's client specification", async () => {
  const { board } = await openRig({ names: ['gr1', 'groupX'] });
  expect(board.of('gr1').bucket('123')).toBe(73);
  expect(board.of('groupX').bucket('999')).toBe(25);
});

test('a missing key goes to legacy even at 100%', async () => {
  const { toggles } = await openRig({ toggles: { percent: 100 } });
  expect([toggles.wanted(''), toggles.wanted('0')]).toEqual(['legacy', 'modern']);
});

test('the shadow share is a share of reads, also of one key or of none', async () => {
  const { toggles } = await openRig();
  const shadowed = (key) => Array.from({ length: 10_000 }).filter(() => toggles.shadowed(key)).length;
  expect(shadowed('7')).toBe(0);
  await toggles.set({ shadow: 30 }, BY_HAND);
  expect(shadowed('7')).toBeGreaterThan(2500);
  expect(shadowed('7')).toBeLessThan(3500);
  await toggles.set({ shadow: 100 }, BY_HAND);
  expect(shadowed('')).toBe(10_000);
});

test('a toggle follows the configuration until it is dialled, then the store', async () => {
  const location = storeFile();
  const first = await openRig({ location, toggles: { percent: 5, shadow: 10 } });
  await first.toggles.set({ percent: 40, sync: true }, BY_HAND);
  await first.close();

  const { toggles } = await openRig({ location, toggles: { percent: 0, shadow: 100, sync: false } });
  expect(toggles.values()).toEqual({ percent: 40, shadow: 100, sync: true, lists: 0 });
});

test('every change is in the history, with its time, source and reason', async () => {
  const { toggles } = await openRig({ names: ['a', 'a-b'] });
  const started = Date.now();
  for (let percent = 1; percent <= 12; percent++)
    await toggles.set({ percent }, { source: 'cli', reason: `to ${percent}` });
  await toggles.set({ percent: 12 }, BY_HAND);

  const history = await toggles.history();
  expect(history.map(({ to }) => to.percent)).toEqual([12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0]);
  expect(history[0]).toMatchObject({ source: 'cli', reason: 'to 12', from: { percent: 11 } });
  expect(history[0].at).toBeGreaterThanOrEqual(started);
  expect(history.at(-1)).toMatchObject({ source: 'config', from: null });
  expect(await toggles.history({ before: history[1].id, limit: 2 })).toEqual(history.slice(2, 4));
});

test('changes made at once to different toggles all stand', async () => {
  const { toggles } = await openRig();
  await Promise.all([{ percent: 3 }, { shadow: 4 }, { sync: false }].map((change) => toggles.set(change, BY_HAND)));
  expect(toggles.values()).toEqual({ percent: 3, shadow: 4, sync: false, lists: 0 });
});

test('a retired migration wants every key on modern, across a restart, until it is brought back', async () => {
  const location = storeFile();
  const first = await openRig({ location, toggles: { percent: 10, shadow: 100 } });
  await first.toggles.setRetired(true, BY_HAND);
  await first.close();

  const { toggles, startRamp } = await openRig({ location, toggles: { percent: 10, shadow: 100 } });
  expect(onModern(toggles)).toEqual(KEYS);
  expect(toggles.shadowed('1')).toBe(false);
  await expect(toggles.set({ percent: 0 }, BY_HAND)).rejects.toThrow(/retired/);
  await expect(startRamp({})).rejects.toThrow(/retired/);
  await toggles.setRetired(false, BY_HAND);
  await toggles.set({ percent: 0 }, BY_HAND);
  expect(onModern(toggles)).toEqual([]);
});

test.each([-1, 101, 2.5, Number.NaN])('the percent %s is refused and changes nothing', async (percent) => {
  const { toggles } = await openRig({ toggles: { percent: 7 } });
  await expect(toggles.set({ percent, shadow: 5 }, BY_HAND)).rejects.toThrow(Refusal);
  expect(toggles.values()).toEqual({ percent: 7, shadow: 0, sync: true, lists: 0 });
});

test('a listener hears of each change until it leaves, even if another throws', async () => {
  const { toggles } = await openRig();
  const heard = [];
  toggles.onChange(() => {
    throw new Error('broken');
  });
  const leave = toggles.onChange(() => heard.push(toggles.values().percent));
  await toggles.set({ percent: 5 }, BY_HAND);
  leave();
  await toggles.set({ percent: 6 }, BY_HAND);
  expect(heard).toEqual([5]);
});

test('a reload adds migrations, each with its own dial, and keeps the others', async () => {
  const { board, toggles } = await openRig();
  await toggles.set({ percent: 50 }, BY_HAND);
  await board.reload(configOf({ names: ['things', 'others'], toggles: { percent: 20 } }));
  expect(board.of('things')).toBe(toggles);
  expect([toggles.values().percent, board.of('others').values().percent]).toEqual([50, 20]);
  expect(() => board.of('absent')).toThrow(/no migration named absent/);
});

test('lists is a share of reads, apart from the dial', async () => {
  const { toggles } = await openRig({ toggles: { percent: 100 } });
  const wanted = () => Array.from({ length: 10_000 }).filter(() => toggles.listWanted()).length;
  expect(wanted()).toBe(0);
  await toggles.set({ percent: 0, lists: 30 }, BY_HAND);
  expect(Math.abs(wanted() - 3000)).toBeLessThan(500);
  await toggles.set({ lists: 100 }, BY_HAND);
  expect(wanted()).toBe(10_000);
});

test('a rollback takes back lists, and suspends always across a restart until the percent is set', async () => {
  const settings = { location: storeFile(), toggles: { percent: 40, lists: 100 } };
  const first = await openRig(settings);
  expect(first.toggles.alwaysInForce()).toBe(true);
  await first.toggles.rollBack(BY_HAND);
  await first.close();

  const { toggles } = await openRig(settings);
  await toggles.set({ sync: true, shadow: 5 }, BY_HAND);
  expect([toggles.values(), toggles.alwaysInForce()]).toEqual([{ percent: 0, shadow: 5, sync: true, lists: 0 }, false]);
  await toggles.set({ percent: 0 }, BY_HAND);
  expect(toggles.alwaysInForce()).toBe(true);
});

test('toggles, history, a ramp under way and its figures open as version 0.1.0 stored them', async () => {
  const location = storeFile();
  const store = await openStore(location, createLogger({ level: 'silent' }));
  const [from, to] = [0, 25].map((percent) => ({ percent, shadow: 0, sync: true, retired: false }));
  const plan = {
    ...{
      steps: [25, 100],
      every: 50,
      minRequests: 20,
      minCompared: 10,
      errorMargin: 1,
      latencyRatio: 1.5,
      latencySlack: 50,
    },
    ...{ maxMismatches: 1, maxCopyFailures: 10, maxBacklogAge: 60_000, maxConflicts: 0 },
  };
  const ramp = {
    plan,
    state: 'running',
    step: 0,
    startedAt: 1,
    stepStartedAt: 1,
    endedAt: null,
    reason: null,
    gate: null,
    conflictsBefore: 0,
  };
  const none = { requests: 0, errors: 0, latencies: {} };
  const figures = {
    ...{ legacy: none, modern: { requests: 20, errors: 0, latencies: { 45: 20 } }, fallbacks: 0 },
    shadow: { matched: 0, mismatched: 0, failed: 0, skipped: 0, dropped: 0 },
    copies: { copied: 0, unchanged: 0, failed: 0, conflict: 0 },
  };
  for (const [name, value] of Object.entries({
    'toggles/things': { revision: 1, position: to, dialled: ['percent'], stage: 2, changes: 2, ramp, notices: [] },
    'history/things/000000000002': { id: 2, at: 1, source: 'ramp', reason: 'step 1 of 2', from, to },
    'traffic/things': { stage: 2, figures, earlier: none, recent: [], filling: {} },
  })) {
    await store.documents.put(name, value);
  }
  await store.close();

  const { toggles } = await openRig({ location });
  await expect
    .poll(() => toggles.values(), { timeout: 10_000 })
    .toEqual({ percent: 100, shadow: 0, sync: true, lists: 0 });
  expect(await toggles.history()).toMatchObject([
    { id: 3, from: { percent: 25, lists: 0 } },
    { id: 2, from: { ...from, lists: 0 }, to: { ...to, lists: 0 } },
  ]);
  expect(toggles.alwaysInForce()).toBe(true);
});

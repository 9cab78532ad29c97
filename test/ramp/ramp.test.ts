import { expect, test } from 'vitest';
import { until } from '../support/process.js';
import { BY_HAND, HEALTHY_SYNC, jsonServer, openRig, storeFile } from '../toggles/rig.js';

const QUICK = { steps: [10, 50, 100], every: '50ms', minRequests: 20 };
const reaches = ({ ramp }, state, step = ramp.status().step) =>
  until(() => ramp.status().state === state && ramp.status().step === step, `the ramp to be ${state} at step ${step}`);

test('each step needs evidence of its own, the last one too', async () => {
  const rig = await openRig();
  rig.count('modern', 500);
  await rig.startRamp(QUICK);
  for (const [step, percent] of QUICK.steps.entries()) {
    await reaches(rig, 'holding', step);
    expect(rig.toggles.values().percent).toBe(percent);
    expect(rig.ramp.status().reason).toBe('Modern got 0 of the 20 requests needed.');
    rig.count('modern', 500);
  }
  await reaches(rig, 'done');
  const history = await rig.toggles.history({ limit: 3 });
  expect(history.map(({ source, to }) => [source, to.percent])).toEqual(
    [100, 50, 10].map((percent) => ['ramp', percent]),
  );
});

test('good figures do not shorten a step, and a breach does not wait for its end', async () => {
  const rig = await openRig();
  await rig.startRamp({ ...QUICK, every: '1h' });
  rig.count('modern', 100);
  expect((await rig.ramp.verdict()).state).toBe('safe');
  rig.count('modern', 100, { failed: 40 });
  await reaches(rig, 'rolled-back', 0);
  expect(rig.toggles.values().percent).toBe(0);
  expect(rig.ramp.status()).toMatchObject({
    gate: 'errors',
    nextAt: null,
    reason: expect.stringMatching(/at 10%.*40 of 200/),
  });
  expect((await rig.toggles.history())[0]).toMatchObject({ source: 'ramp', reason: rig.ramp.status().reason });
});

test("at 100% modern's latency is held against legacy's from earlier steps", async () => {
  const rig = await openRig();
  await rig.startRamp({ ...QUICK, steps: [50, 100] });
  rig.count('legacy', 50);
  rig.count('modern', 50);
  await reaches(rig, 'holding', 1);
  rig.count('modern', 50, { milliseconds: 300 });
  await reaches(rig, 'rolled-back');
  expect(rig.ramp.status().gate).toBe('latency');
});

test('a manual dial stops the ramp, even to the percent it is at; a change of shadow does not', async () => {
  const rig = await openRig();
  await rig.startRamp(QUICK);
  await rig.toggles.set({ shadow: 5 }, BY_HAND);
  await reaches(rig, 'holding');
  await rig.toggles.set({ percent: 10 }, { source: 'dashboard' });
  expect(rig.ramp.status()).toMatchObject({ state: 'stopped', reason: 'The dial was set to 10% (dashboard).' });
});

test('a step that was decided before a manual dial does not undo it', async () => {
  let meanwhile;
  const syncStatus = async () => {
    await meanwhile?.();
    return HEALTHY_SYNC;
  };
  const rig = await openRig({ syncStatus });
  await rig.startRamp(QUICK);
  await reaches(rig, 'holding');
  meanwhile = () => rig.toggles.set({ percent: 0 }, BY_HAND);
  rig.count('modern', 100);
  await reaches(rig, 'stopped');
  await rig.ramp.close();
  expect(rig.toggles.values().percent).toBe(0);
});

test('stopping leaves the dial where it is, and needs a ramp', async () => {
  const { ramp, toggles, startRamp } = await openRig();
  expect(ramp.status()).toBeNull();
  await startRamp(QUICK);
  expect(await ramp.stop({ source: 'cli', reason: 'lunch' })).toMatchObject({
    state: 'stopped',
    reason: 'Stopped by cli: lunch',
  });
  expect(toggles.values().percent).toBe(10);
  await expect(ramp.stop(BY_HAND)).rejects.toThrow('No ramp of things is under way.');
});

test('a ramp never lowers the dial to begin', async () => {
  const { toggles, startRamp } = await openRig({ toggles: { percent: 30 } });
  await expect(startRamp({ steps: [5, 10] })).rejects.toThrow(/at 30%, above every step/);
  expect(await startRamp(QUICK)).toMatchObject({ state: 'running', step: 1 });
  expect(toggles.values().percent).toBe(50);
});

test('a ramp and its evidence survive a restart', async () => {
  const location = storeFile();
  const first = await openRig({ location });
  await first.startRamp({ ...QUICK, steps: [10] });
  first.count('modern', 15);
  await first.close();

  const second = await openRig({ location });
  second.count('modern', 5);
  await reaches(second, 'done');
});

test('evidence can be reset after a deploy', async () => {
  const { ramp, count } = await openRig({ toggles: { percent: 5 } });
  count('modern', 100, { failed: 50 });
  expect((await ramp.verdict()).state).toBe('unsafe');
  await ramp.resetEvidence();
  count('modern', 100);
  expect(await ramp.verdict()).toMatchObject({ state: 'safe', summary: 'Safe to go further.' });
});

test('the webhook hears of each change in order, through its own failure and a restart', async () => {
  const heard = [];
  let working = false;
  const hook = await jsonServer(({ json }) => [working && heard.push(json) ? 204 : 500]);
  const webhook = `${hook.url.replace('//', '//ops:p%40ss@')}/secret-path?x=1`;
  const location = storeFile();
  const first = await openRig({ location });
  await first.startRamp({ ...QUICK, webhook });
  await reaches(first, 'holding');
  first.count('modern', 50, { failed: 50 });
  await reaches(first, 'rolled-back');
  await until(() => first.lines.some((line) => line.includes('webhook failed')));
  await first.close();

  working = true;
  const second = await openRig({ location });
  await until(() => heard.length === 3 && second.toggles.state().notices.length === 0);
  expect(heard).toMatchObject([
    { migration: 'things', state: 'running', percent: 10 },
    { state: 'holding', percent: 10 },
    { state: 'rolled-back', percent: 0, gate: 'errors', text: expect.stringContaining('is rolled back, at 0%') },
  ]);
  expect(hook.seen.at(-1)).toMatchObject({
    url: '/secret-path?x=1',
    headers: { authorization: `Basic ${btoa('ops:p@ss')}` },
  });
  expect(JSON.stringify([first.lines, second.ramp.status(), heard])).not.toContain('secret-path');
});

test('a webhook that hangs does not delay a rollback', async () => {
  const hook = await jsonServer(() => undefined);
  const rig = await openRig();
  await rig.startRamp({ ...QUICK, webhook: hook.url });
  await until(() => hook.seen.length === 1);
  rig.count('modern', 50, { failed: 50 });
  await reaches(rig, 'rolled-back');
  expect(rig.toggles.state().notices[0].id).toBe(hook.seen[0].json.id);
});

import { describe, expect, test } from 'vitest';
import { judgeAnonymousRead } from '../../proxy/ramp/access.js';
import { until } from '../support/process.js';
import { BY_HAND, HEALTHY_SYNC, openRig } from '../toggles/rig.js';

const ROUTES = [
  { match: 'GET /x/:id', key: 'path.id' },
  { match: 'PUT /x/:id', key: 'path.id' },
  { match: '* /x/:id/parts', key: 'path.id' },
  { match: 'POST /x/:id/pay', key: 'path.id', side: 'legacy' },
  { match: 'GET /x' },
];
const QUICK = { steps: [50, 100], every: '50ms', minRequests: 20 };

/** A migration whose busy read is healthy on both sides. */
async function openHealthy(settings = {}) {
  const rig = await openRig({ routes: ROUTES, toggles: { percent: 50 }, ...settings });
  let next = 0;
  /** `count` requests, each for another key unless `key` is given. */
  function serve(line, side, count, status = 200, { milliseconds = 5, toLogin = false, ...request } = {}) {
    const match = rig.match(line);
    for (let index = 0; index < count; index++) {
      rig.meter.attempt(
        side,
        status,
        milliseconds,
        status >= 500,
        {
          match,
          key: String(next++),
          dialled: side,
          ...request,
        },
        toLogin,
      );
    }
  }
  for (const side of ['legacy', 'modern']) serve('GET /x/1', side, 2000);
  const gate = async (name) => (await rig.ramp.verdict()).gates.find((each) => each.name === name);
  const reaches = (state, step) =>
    until(() => rig.ramp.status().state === state && rig.ramp.status().step === step, `${state} at step ${step}`);
  return { ...rig, serve, gate, reaches };
}

describe('a route that the totals would hide', () => {
  test.each([
    ['errors', [500], /On PUT \/x\/:id, modern failed 12 of 12 requests/],
    ['statuses', [403], /On PUT \/x\/:id, modern answered 4xx to 12 of 12 requests \(100%\), legacy to 0 of 50/],
    ['statuses', [302], /modern answered 3xx to 12 of 12/],
  ])('breaches %s with the answers %j', async (name, [status], detail) => {
    const { serve, ramp } = await openHealthy();
    serve('PUT /x/1', 'legacy', 50);
    serve('PUT /x/1', 'modern', 12, status);
    const { gates, routes } = await ramp.verdict();
    expect(gates.filter(({ state }) => state === 'breach')).toEqual([
      { name, state: 'breach', detail: expect.stringMatching(detail) },
    ]);
    expect(routes.map(({ route, state }) => [route, state])).toEqual([
      ['PUT /x/:id', 'breach'],
      ['GET /x/:id', 'pass'],
    ]);
  });

  test('breaches statuses when modern redirects to a login page, and legacy to what was saved', async () => {
    const { serve, gate, ramp } = await openHealthy();
    serve('PUT /x/1', 'legacy', 50, 302);
    serve('PUT /x/1', 'modern', 12, 302, { toLogin: true });
    expect(await gate('statuses')).toMatchObject({
      state: 'breach',
      detail: expect.stringContaining('login page to 12 of 12'),
    });
    expect((await ramp.verdict()).routes[0].modern).toMatchObject({ requests: 12, statuses: { '3xx': 12 } });
  });

  test('breaches latency when it alone is slow', async () => {
    const { serve, gate } = await openHealthy();
    serve('PUT /x/1', 'legacy', 50);
    serve('PUT /x/1', 'modern', 25, 200, { milliseconds: 400 });
    expect(await gate('latency')).toMatchObject({ state: 'breach', detail: expect.stringContaining('On PUT /x/:id') });
  });

  test('breaches mismatches when its few shadows all differ', async () => {
    const { meter, match, gate, serve } = await openHealthy({ toggles: { shadow: 100 } });
    serve('GET /x/1/parts', 'legacy', 6);
    for (let index = 0; index < 2000; index++) meter.shadow('matched', match('GET /x/1'));
    for (let index = 0; index < 6; index++) meter.shadow('mismatched', match('GET /x/1/parts'));
    expect(await gate('mismatches')).toMatchObject({
      state: 'breach',
      detail: expect.stringContaining('On GET /x/:id/parts'),
    });
  });

  test('breaches statuses when modern accepts what legacy refuses', async () => {
    const { serve, gate } = await openHealthy();
    for (const status of [200, 422]) serve('PUT /x/1', 'legacy', 100, status);
    serve('PUT /x/1', 'modern', 100);
    expect(await gate('statuses')).toMatchObject({ state: 'breach', detail: expect.stringContaining('2xx') });
  });

  test('holds the ramp when its only key is always refused', async () => {
    const { serve, gate } = await openHealthy();
    serve('PUT /x/1', 'legacy', 50, 200, { key: '1' });
    serve('PUT /x/1', 'modern', 50, 403, { key: '2' });
    expect((await gate('statuses')).state).toBe('wait');
  });
});

describe('it is no alarm', () => {
  test.each(
    Object.entries({
      'when one client keeps asking modern for a missing entity': (serve) =>
        serve('GET /x/1', 'modern', 3000, 404, { key: 'gone' }),
      'when modern answers 304 where legacy sends the body again': (serve) => serve('GET /x/1', 'modern', 3000, 304),
      'when the callers that legacy refuses are kept from modern': (serve) => {
        serve('GET /x/1', 'legacy', 1000, 401);
        serve('GET /x/1', 'legacy', 1000, 401, { dialled: 'modern' });
      },
      'when a route is as slow, and as often refused, on both sides': (serve) => {
        for (const side of ['legacy', 'modern']) {
          for (const status of [200, 403]) serve('PUT /x/1', side, 30, status, { milliseconds: 900 });
        }
      },
    }),
  )('%s', async (_, traffic) => {
    const { serve, ramp } = await openHealthy();
    traffic(serve);
    expect(await ramp.verdict()).toMatchObject({ state: 'safe', reasons: [] });
  });
});

test('a ramp does not finish until modern has served every route that has traffic and can move', async () => {
  const { serve, startRamp, reaches, ramp } = await openHealthy();
  serve('DELETE /x/1/parts', 'legacy', 1);
  serve('POST /x/1/pay', 'legacy', 5, 200, { dialled: undefined });
  serve('GET /x', 'legacy', 5, 200, { dialled: undefined, key: undefined });
  await startRamp({ ...QUICK, steps: [100] });
  serve('GET /x/1', 'modern', 100);
  await reaches('holding', 0);
  expect(ramp.status().reason).toBe('Modern has had no request for DELETE /x/:id/parts.');
  serve('DELETE /x/1/parts', 'modern', 1, 403);
  await until(() =>
    ramp.status().reason.includes('Modern has only refused, redirected or failed DELETE /x/:id/parts.'),
  );
  serve('DELETE /x/1/parts', 'modern', 1, 204);
  await reaches('done', 0);
});

test('a success from before the ramp does not speak for a route that has since only failed', async () => {
  const { serve, startRamp, reaches, ramp, store } = await openHealthy();
  serve('PUT /x/1', 'modern', 1);
  await ramp.verdict();
  const savedAt = await store.now();
  await until(async () => (await store.now()) > savedAt + 1);
  await startRamp({ ...QUICK, steps: [100] });
  serve('GET /x/1', 'modern', 500);
  serve('PUT /x/1', 'modern', 1, 500);
  await reaches('holding', 0);
  expect(ramp.status().reason).toBe('Modern has only refused, redirected or failed PUT /x/:id.');
});

test('a safe verdict says what it has not seen', async () => {
  const syncStatus = async () => ({
    ...HEALTHY_SYNC,
    unseenRoutes: [{ route: 'POST /x/:id/star', writes: { legacy: 3, modern: 0 } }],
  });
  const { serve, ramp, meter, match } = await openHealthy({ syncStatus });
  serve('PUT /x/1', 'legacy', 5);
  serve('GET /x', 'legacy', 5, 200, { dialled: undefined, key: undefined });
  meter.unlistedField('diverted', 'lines[3].gift', match('PUT /x/1'));
  expect(await ramp.verdict()).toMatchObject({
    state: 'safe',
    unseen: [
      expect.stringMatching(/^Writes to POST \/x\/:id\/star never show/),
      expect.stringContaining('the field lines[].gift of PUT /x/:id'),
      'Writes never tried with success on modern: PUT /x/:id.',
      'Answers not compared since the dial last moved: GET /x/:id.',
      'Served by legacy whatever the dial says: GET /x.',
      'No traffic in the last day: * /x/:id/parts.',
    ],
  });
});

test('one rehearsal that stores something else holds the ramp, and several breach', async () => {
  const { serve, meter, match, gate } = await openHealthy();
  serve('PUT /x/1', 'legacy', 20);
  const rehearse = (outcome, count) => Array.from({ length: count }, () => meter.rehearsal(outcome, match('PUT /x/1')));
  rehearse('skipped', 50);
  expect((await gate('rehearsals')).state).toBe('off');
  rehearse('matched', 10);
  expect((await gate('rehearsals')).state).toBe('pass');
  rehearse('diverged', 1);
  expect(await gate('rehearsals')).toMatchObject({
    state: 'wait',
    detail: expect.stringContaining('1 in the stored state'),
  });
  rehearse('mismatched', 5);
  expect((await gate('rehearsals')).state).toBe('breach');
});

describe('lists', () => {
  test('a ramp with lists raises them from where they are, on list requests of their own', async () => {
    const { serve, startRamp, reaches, toggles, ramp } = await openHealthy({ toggles: { percent: 100 } });
    await startRamp({ ...QUICK, lists: true });
    expect(toggles.values()).toMatchObject({ percent: 100, lists: 50 });
    serve('GET /x/1', 'modern', 100);
    serve('GET /x', 'modern', 5, 200, { key: undefined });
    await reaches('holding', 0);
    expect(ramp.status().reason).toBe('Modern got 5 of the 20 list requests needed.');
    serve('GET /x', 'modern', 15, 200, { key: undefined });
    await reaches('holding', 1);
    expect(toggles.values().lists).toBe(100);
    await toggles.set({ lists: 10 }, BY_HAND);
    expect(ramp.status()).toMatchObject({ state: 'stopped', reason: 'Lists were set to 10% (test).' });
  });

  test("a ramp's own rollback takes back lists and suspends always, until the next ramp", async () => {
    const { serve, startRamp, reaches, toggles } = await openHealthy({ toggles: { lists: 100 } });
    await startRamp(QUICK);
    serve('GET /x/1', 'modern', 50, 500);
    await reaches('rolled-back', 0);
    expect([toggles.values().lists, toggles.alwaysInForce()]).toEqual([0, false]);
    await startRamp(QUICK);
    expect([toggles.values().lists, toggles.alwaysInForce()]).toEqual([0, true]);
  });
});

describe('a read with no credentials', () => {
  const answer = (status, text = '{}') => ({
    status,
    headers: ['content-type', text[0] === '<' ? 'text/html' : 'application/json'],
    body: Buffer.from(text),
  });
  const SIGN_IN = answer(200, '<form><input name="p" type="password"></form>');

  test.each([
    ['open', answer(401), answer(200)],
    ['open', answer(302), answer(200)],
    ['open', SIGN_IN, answer(200)],
    ['closed', answer(401), answer(403)],
    ['closed', SIGN_IN, SIGN_IN],
    ['closed', answer(401), 'kept out'],
    ['public', answer(200), answer(200)],
    ['absent', answer(401), answer(404)],
    ['unknown', answer(404), answer(200)],
    ['unknown', answer(429), answer(200)],
    ['unknown', undefined, answer(200)],
    ['unknown', answer(401), answer(503)],
    ['unknown', answer(401), undefined],
  ])('is %s in case %#', (outcome, legacy, modern) => {
    expect(judgeAnonymousRead({ route: 'GET /x/:id', path: '/x/1', legacy, modern }).outcome).toBe(outcome);
  });

  test("takes legacy's 404 for a refusal only where legacy is known to hold the entity", () => {
    const read = { route: 'GET /x/:id.json', path: '/x/17.json', legacy: answer(404), modern: answer(200) };
    expect(['17', '1'].map((key) => judgeAnonymousRead(read, key).outcome)).toEqual(['open', 'unknown']);
  });

  test('holds the ramp while modern cannot be asked, and is not repeated for every verdict once it has told', async () => {
    let [modern, rounds] = [undefined, 0];
    const readAnonymously = async () => [{ route: 'GET /x/:id', path: `/x/${++rounds}`, legacy: answer(401), modern }];
    const { gate } = await openHealthy({ readAnonymously });
    expect((await gate('access')).state).toBe('wait');
    modern = answer(401);
    await until(async () => (await gate('access')).state === 'pass');
    const told = rounds;
    await gate('access');
    expect(rounds).toBe(told);
  });
});

test('a migration with no routes is judged on its copies alone, and cannot be ramped', async () => {
  const sync = {
    legacy: { read: 'GET /x/:key', write: 'PUT /x/:key' },
    modern: { read: 'GET /x/:key', write: 'PUT /x/:key' },
  };
  const { ramp, startRamp } = await openRig({ routes: [], sync, syncStatus: async () => HEALTHY_SYNC });
  expect(await ramp.verdict()).toMatchObject({
    state: 'safe',
    summary: expect.stringContaining('no routes'),
    unseen: ['No backfill has finished, so modern may lack entities.'],
  });
  await expect(startRamp({})).rejects.toThrow('things has no routes');
});

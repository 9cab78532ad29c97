import supertest from 'supertest';
import { expect, test } from 'vitest';
import { createAdminApp } from '../../proxy/admin/index.js';
import { HEALTHY_SYNC, LAGGING_CAPTURE, openRig } from '../toggles/rig.js';

const TOKEN = 'token-for-tests';
const THINGS = '/api/migrations/things';

/** The admin app on real toggles, figures and a store, with no proxy around it. `ledger` stands for sync's status. */
async function openAdmin({ ledger, ...settings } = {}) {
  const syncStatus = ledger && (async () => ({ ...HEALTHY_SYNC, ...ledger }));
  const rig = await openRig({ syncStatus, ...settings });
  const { log, observer, toggles, ramp } = rig;
  const app = createAdminApp({
    ...{ log, observer, token: () => TOKEN, ready: () => true, config: () => rig.config, router: () => rig.router },
    migration: () => ({ toggles, ramp, sync: syncStatus && { status: syncStatus } }),
  });
  return { ...rig, stranger: supertest(app), api: supertest.agent(app).auth(TOKEN, { type: 'bearer' }) };
}

test('only the probes answer without the token', async () => {
  const { stranger, api } = await openAdmin();
  for (const path of ['/healthz', '/readyz']) await stranger.get(path).expect(200);
  const offers = [{}, { authorization: `Bearer ${TOKEN}x` }, { authorization: TOKEN }, { cookie: `token=${TOKEN}` }];
  for (const path of ['/metrics', '/METRICS/', THINGS, `/API/migrations?token=${TOKEN}`, '/api/unknown']) {
    for (const headers of offers) {
      await stranger
        .get(path)
        .set(headers)
        .expect(401, /Unauthorized/)
        .expect('www-authenticate', /^Bearer /);
    }
  }
  await api.get('/metrics').expect(200, /^# TYPE strangler_/m);
});

test('a number is read however it is written', async () => {
  const { api } = await openAdmin();
  const dialled = await api.patch(THINGS).send('{"percent": 25.0, "shadow": 1e1, "lists": 5}');
  expect(dialled.body.toggles).toEqual({ percent: 25, shadow: 10, sync: true, lists: 5 });
  const ramped = await api
    .post(`${THINGS}/ramp`)
    .send('{"steps": [50.0, 100], "errorMargin": 0.50, "minRequests": 200.0}');
  expect(ramped.body.ramp).toMatchObject({ steps: [50, 100], limits: { errorMargin: 0.5, minRequests: 200 } });
  await api
    .patch(THINGS)
    .send({ lists: 101 })
    .expect(400, /lists must be a whole number from 0 to 100/);
});

test('the status gathers every warning, each once, and the metrics show capture', async () => {
  const fault = 'A trigger is missing.';
  const { api, meter, match } = await openAdmin({
    ledger: {
      capture: { ...LAGGING_CAPTURE, faults: [fault] },
      faults: [fault],
      warnings: ['The store is new.'],
      unseenRoutes: [{ route: 'POST /x/:id/star', writes: { legacy: 9, modern: 2 } }],
    },
  });
  for (const outcome of ['diverted', 'diverted', 'dropped']) meter.unlistedField(outcome, 'gift', match('GET /x/1'));
  for (const hosts of [2, 3]) meter.warn('hosts', `Keys arrive under ${hosts} hosts.`);
  const { body } = await api.get(THINGS);
  expect(body.warnings).toEqual([
    fault,
    expect.stringMatching(/^Writes to POST \/x\/:id\/star never show .* lose the 2 that modern took/),
    expect.stringMatching(/clients sent gift .* dropped from 1 write to modern, and 2 writes went to legacy/),
    'The store is new.',
    'Keys arrive under 3 hosts.',
  ]);
  expect(body.unlistedFields).toMatchObject([{ field: 'gift', diverted: 2, dropped: 1 }]);
  const { text } = await api.get('/metrics');
  for (const sample of [
    'capture_backlog{migration="things",side="legacy"} 1200',
    'capture_lag_seconds{migration="things",side="legacy"} 4.5',
    'capture_faults{migration="things"} 1',
    'unlisted_fields_total{migration="things",outcome="dropped",field="gift"} 1',
  ]) {
    expect(text).toContain(`strangler_${sample}\n`);
  }
  expect((await api.get(`${THINGS}/verdict`)).body.reasons).toContain(`Sync needs attention: ${fault}`);
});

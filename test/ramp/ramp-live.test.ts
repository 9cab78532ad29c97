import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { Reply, startSide as startAnswering } from '../support/pairs.js';
import { until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';
import { jsonServer } from '../toggles/rig.js';

const ROUTES = ['GET', 'PUT'].map((method) => ({ match: `${method} /notes/:id`, key: 'path.id' }));
const CLIENTS = 6;
const KEYS = Array.from({ length: 120 }, (_, index) => String(index + 1));

/** On a busy machine any answer can be slow, so latency is judged strictly only where it is under test. */
const PLAN = { steps: [20, 50, 100], every: '300ms', minRequests: 40, latencySlack: '20s' };

/** A side that keeps notes by ID. `quirk(request, answer)` stands between a request and its normal answer. */
async function startSide(keys) {
  const notes = new Map(keys.map((id) => [id, { id, edits: 0 }]));
  const side = { notes, quirk: (_request, answer) => answer() };
  const server = await jsonServer((request) =>
    side.quirk(request, () => {
      const id = request.url.split('/').at(-1);
      if (request.method === 'PUT') notes.set(id, request.json);
      return notes.has(id) ? [200, notes.get(id)] : [404, {}];
    }),
  );
  return Object.assign(side, { url: server.url, stop: server.stop });
}

async function startMigration() {
  const [legacy, modern] = [await startSide(KEYS), await startSide([])];
  const endpoints = { read: 'GET /copies/:key', write: 'PUT /copies/:key' };
  const proxy = await startTestProxy({
    legacy: legacy.url,
    migrations: {
      notes: {
        modern: modern.url,
        toggles: { shadow: 100 },
        routes: ROUTES,
        sync: { settle: '200ms', retry: { delay: '20ms', cap: '200ms' }, legacy: endpoints, modern: endpoints },
      },
    },
  });
  const ramp = async () => (await proxy.status('notes')).ramp;
  return {
    legacy,
    modern,
    proxy,
    async startRamp(plan) {
      expect((await proxy.admin('POST', '/api/migrations/notes/ramp', { ...PLAN, ...plan })).status).toBeLessThan(300);
    },
    rampWhen: (isIt) => until(async () => [await ramp()].find(isIt), String(isIt), 50_000),
  };
}

const hasEnded = ({ endedAt }) => endedAt !== null;
const fromClient = ({ url, headers }) => url.startsWith('/notes') && !headers['x-strangler-shadow'];

/** Each client has keys of its own, and counts up their `edits`. */
function startClients(proxy) {
  const traffic = { acknowledged: new Map(), writesOnModern: 0, staleReads: [], failedReads: 0 };
  let running = true;
  async function client(keys) {
    for (let edits = 1; running; edits++) {
      for (const [index, id] of keys.entries()) {
        if (!running) return;
        const read = await proxy.send(`/notes/${id}`);
        if (read.status !== 200) traffic.failedReads++;
        else if (read.json().edits < traffic.acknowledged.get(id)) traffic.staleReads.push(id);
        if ((index + edits) % 2) continue;
        const body = JSON.stringify({ id, edits });
        const write = await proxy.send(`/notes/${id}`, {
          method: 'PUT',
          headers: { 'content-type': 'application/json' },
          body,
        });
        if (write.status !== 200) continue;
        traffic.acknowledged.set(id, edits);
        if (write.headers['x-strangler-side'] === 'modern') traffic.writesOnModern++;
      }
    }
  }
  const clients = Array.from({ length: CLIENTS }, (_, n) => client(KEYS.filter((key) => key % CLIENTS === n)));
  const stop = () => {
    running = false;
    return Promise.all(clients);
  };
  onTestFinished(stop);
  return Object.assign(traffic, { stop });
}

async function expectNoLostWrite({ proxy, legacy }, traffic) {
  await traffic.stop();
  const lost = () => [...traffic.acknowledged].filter(([id, edits]) => legacy.notes.get(id).edits < edits);
  await expect.poll(lost, { timeout: 30_000 }).toEqual([]);
  expect(traffic.acknowledged.size).toBeGreaterThan(0);
  expect(traffic.staleReads).toEqual([]);
  expect((await proxy.status('notes')).conflicts).toBe(0);
}

/** Lets modern take some writes while it is healthy, so that a rollback has something to lose. */
async function expectRollback(gate, quirk, plan = {}) {
  const migration = await startMigration();
  const traffic = startClients(migration.proxy);
  await migration.proxy.dial('notes', 20);
  await until(() => traffic.writesOnModern >= 5);
  migration.modern.quirk = quirk;
  await migration.startRamp(plan);

  expect(await migration.rampWhen(hasEnded)).toMatchObject({
    state: 'rolled-back',
    gate,
    step: 0,
    reason: expect.stringMatching(/\d/),
  });
  expect((await migration.proxy.status('notes')).toggles.percent).toBe(0);
  await expectNoLostWrite(migration, traffic);
  await until(async () => (await migration.proxy.status('notes')).keys.modern === 0, 'every key to be back on legacy');
  return traffic;
}

test('a healthy service reaches 100% unaided', async () => {
  const migration = await startMigration();
  const traffic = startClients(migration.proxy);
  await migration.startRamp();
  expect(await migration.rampWhen(hasEnded)).toMatchObject({ state: 'done', step: 2 });
  expect((await migration.proxy.status('notes')).toggles.percent).toBe(100);
  await expectNoLostWrite(migration, traffic);
  expect(traffic.writesOnModern).toBeGreaterThan(0);
  expect(traffic.failedReads).toBe(0);
});

test('a service that fails 20% of requests is rolled back with no lost write', async () => {
  let requests = 0;
  await expectRollback('errors', (request, answer) =>
    fromClient(request) && ++requests % 5 === 0 ? [500, {}] : answer(),
  );
});

test('failures count even when fallback hides every one from the clients', async () => {
  const migration = await startMigration();
  migration.modern.quirk = (request, answer) => (fromClient(request) ? [500, {}] : answer());
  await migration.startRamp({ every: '1h' });
  const statuses = new Set();
  await until(async () => {
    for (const id of KEYS.slice(0, 40)) statuses.add((await migration.proxy.send(`/notes/${id}`)).status);
    return hasEnded((await migration.proxy.status('notes')).ramp);
  });
  expect(await migration.rampWhen(hasEnded)).toMatchObject({ state: 'rolled-back', gate: 'errors' });
  expect([...statuses]).toEqual([200]);
});

test('a slow service is rolled back with no lost write', async () => {
  const slowly = (request, answer) => (fromClient(request) ? sleep(500).then(answer) : answer());
  await expectRollback('latency', slowly, { latencySlack: '50ms' });
});

test('a service that answers wrongly is rolled back with no lost write', async () => {
  await expectRollback('mismatches', (request, answer) => {
    const [status, note] = answer();
    return [status, request.method === 'GET' && request.url.startsWith('/notes') ? { ...note, id: 'wrong' } : note];
  });
});

test('a service that is dead from the start is rolled back, though no key ever reaches it', async () => {
  const migration = await startMigration();
  await migration.modern.stop();
  const traffic = startClients(migration.proxy);
  await until(() => traffic.acknowledged.size > 20);
  await migration.startRamp({ every: '1h' });
  expect(await migration.rampWhen(hasEnded)).toMatchObject({ state: 'rolled-back', gate: 'copies' });
  await expectNoLostWrite(migration, traffic);
  expect(traffic.failedReads).toBe(0);
});

test('a service that sends every form to a login page is rolled back, though legacy redirects too', async () => {
  const redirecting = (location) => startAnswering(new Reply('', { location }, 302));
  const [legacy, modern] = [await redirecting('/notes/1'), await redirecting('/login')];
  const routes = [{ match: 'POST /notes/:id', key: 'path.id' }];
  const proxy = await startTestProxy({ legacy: legacy.url, migrations: { notes: { modern: modern.url, routes } } });
  await proxy.admin('POST', '/api/migrations/notes/ramp', { ...PLAN, every: '1h' });
  await Promise.all(KEYS.map((id) => proxy.send(`/notes/${id}`, { method: 'POST', body: 'a=1' })));
  const ramp = await until(async () => [(await proxy.status('notes')).ramp].find(hasEnded));
  expect(ramp).toMatchObject({ state: 'rolled-back', gate: 'statuses', reason: expect.stringContaining('login page') });
});

test('no traffic holds the ramp', async () => {
  const { proxy, startRamp, rampWhen } = await startMigration();
  await startRamp();
  const ramp = await rampWhen(({ state }) => state !== 'running');
  expect(ramp).toMatchObject({ state: 'holding', step: 0, reason: expect.stringContaining('0 of the 40 requests') });
  expect((await proxy.status('notes')).toggles.percent).toBe(20);
});

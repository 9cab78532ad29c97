import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { expect, onTestFinished, test, vi } from 'vitest';
import { createService } from '../../modern-orders/app.js';
import { connect } from '../../modern-orders/database.js';
import { httpDestination } from '../../modern-orders/outbox/destination.js';
import { Outbox } from '../../modern-orders/outbox/outbox.js';
import { backoff, retryAfterMs } from '../../modern-orders/outbox/retry.js';
import { AS_COPY, call, SYNC_TOKEN, startModern } from '../support/apps.js';
import { scratchFolder, until } from '../support/process.js';
import { askApp } from './support.js';

const DRAFT = { customerId: 17, items: [{ sku: 'BOLT', quantity: 1 }] };
const retry = { kind: 'exponential', delayMs: 2, capMs: 20, attempts: 3 };

async function listen(handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

/** `verdict(body, response)` gives the status to answer with, or nothing to leave the request unanswered. */
async function receiver(verdict = () => 204) {
  const got = { tried: [], accepted: [], verdict };
  got.url = await listen(async (request, response) => {
    const body = await json(request);
    got.tried.push({ body, at: Date.now(), authorization: request.headers.authorization });
    const status = got.verdict(body, response);
    if (status === 204) got.accepted.push(body);
    if (status) response.writeHead(status).end();
  });
  return got;
}

async function setUp(verdict, settings = {}) {
  const logged = vi.spyOn(console, 'error').mockImplementation(() => {});
  const [events, changes] = [await receiver(verdict), await receiver()];
  const db = connect(':memory:');
  const destinations = { events: httpDestination(events.url), changes: httpDestination(changes.url, 'admin-secret') };
  const outbox = new Outbox(db, { destinations, retry, concurrency: 4, keepMs: 60_000, ...settings });
  const ask = askApp(createService(db, outbox, { syncToken: SYNC_TOKEN, bugs: [] }));
  onTestFinished(() => outbox.stop().then(() => logged.mockRestore()));
  const count = (where) => db.prepare(`SELECT count(*) FROM ${where}`).pluck().get();
  return {
    events,
    changes,
    db,
    ask,
    count,
    create: async (headers) => (await ask('POST /v1/orders', DRAFT, headers)).body,
    drained: () => until(() => count("outbox WHERE state != 'delivered'") === 0),
    metrics: async () => (await ask('GET /metrics')).body,
  };
}

test('a rehearsed write is stored, and leaves no event and no announcement', async () => {
  const { ask, create, count } = await setUp();
  const at = `/v1/orders/${(await create()).id}`;
  const shadow = { 'x-strangler-shadow': '1' };
  expect(count('outbox')).toBe(2);
  await ask(`PATCH ${at}`, { note: 'rehearsed' }, shadow);
  await ask(`POST ${at}/cancel`, undefined, shadow);
  expect((await ask(`GET ${at}`)).body).toMatchObject({ note: 'rehearsed', status: 'cancelled' });
  expect((await ask(`DELETE ${at}`, undefined, shadow)).status).toBe(204);
  expect(count('outbox')).toBe(2);
});

test("a new client's change is announced, a proxied one is only an event, and a copy is neither", async () => {
  const { events, changes, ask, create, drained } = await setUp();
  const direct = await create({ 'x-forwarded-for': '127.0.0.9' });
  await ask(`DELETE /v1/orders/${direct.id}`);
  const proxied = await create({ 'x-strangler-migration': 'orders' });
  expect((await ask(`PUT /v1/orders/${proxied.id}`, { ...proxied, status: 'paid' }, AS_COPY)).status).toBe(200);
  expect((await ask(`DELETE /v1/orders/${proxied.id}`, undefined, AS_COPY)).status).toBe(204);
  await drained();

  const key = String(direct.id);
  expect(changes.accepted).toEqual([false, true].map((deleted) => ({ side: 'modern', key, deleted })));
  expect(changes.tried[0].authorization).toBe('Bearer admin-secret');
  expect(events.accepted.toSorted((a, b) => a.sequence - b.sequence)).toMatchObject([
    { type: 'order.created', order: direct },
    { type: 'order.deleted', order: direct },
    { type: 'order.created', order: proxied },
  ]);
});

test('a change and its messages commit together or not at all', async () => {
  const { db, ask, count, create } = await setUp();
  db.exec(`CREATE TRIGGER full BEFORE INSERT ON outbox WHEN new.channel = 'changes'
    BEGIN SELECT raise(FAIL, 'disk full'); END`);
  expect((await ask('POST /v1/orders', DRAFT)).status).toBe(500);
  expect([count('orders'), count('outbox')]).toEqual([0, 0]);

  db.exec('DROP TRIGGER full');
  const { id } = await create({ 'idempotency-key': 'k' });
  await create({ 'idempotency-key': 'k' });
  expect((await ask(`PATCH /v1/orders/${id}`, { status: 'shipped' })).status).toBe(409);
  expect([count('orders'), count('outbox')]).toEqual([1, 2]);
});

test("an order's events arrive in sequence, through refusals and a clock that runs backwards", async () => {
  const { events, db, ask, create, drained } = await setUp(() => 503);
  const orders = [await create(), await create(), await create()];
  const notes = ['1', '2', '3', '4', '5'];
  for (const note of notes) for (const { id } of orders) await ask(`PATCH /v1/orders/${id}`, { note });
  db.exec('UPDATE outbox SET created_at = 1000 - sequence, due_at = 1000 - sequence');
  const refused = new Set();
  events.verdict = ({ id, sequence }) => (sequence % 3 && !refused.has(id) && refused.add(id) ? 500 : 204);
  await drained();

  expect(refused.size).toBeGreaterThan(5);
  for (const { id } of orders) {
    expect(events.accepted.filter(({ order }) => order.id === id).map(({ order }) => order.note)).toEqual([
      null,
      ...notes,
    ]);
  }
});

test('a refused message dies, holds back only its own order, and can be retried or discarded', async () => {
  const { events, ask, create, drained, metrics } = await setUp(({ order }) => [400, 500, 204][order.id - 1e9]);
  const [retried, discarded, fine] = [await create(), await create(), await create()];
  for (const { id } of [retried, discarded, fine]) await ask(`POST /v1/orders/${id}/cancel`);
  const dead = await until(async () => {
    const { data } = (await ask('GET /v1/outbox/dead', undefined, AS_COPY)).body;
    return data.length === 2 && events.accepted.length === 2 && data;
  });
  expect(dead[0]).toMatchObject({ orderId: retried.id, attempts: 3, lastError: '400' });
  expect(events.tried).toHaveLength(3 + 3 + 2);
  expect(await metrics()).toContain('outbox_dead{channel="events"} 2');
  expect(await metrics()).toContain('outbox_pending{channel="events"} 2');
  expect((await ask('GET /v1/outbox/dead')).status).toBe(401);

  events.verdict = () => 204;
  await ask(`POST /v1/outbox/dead/${dead[0].sequence}/retry`, undefined, AS_COPY);
  await ask(`DELETE /v1/outbox/dead/${dead[1].sequence}`, undefined, AS_COPY);
  await drained();
  const typesOf = ({ id }) => events.accepted.filter(({ order }) => order.id === id).map(({ type }) => type);
  expect(typesOf(retried)).toEqual(['order.created', 'order.cancelled']);
  expect(typesOf(discarded)).toEqual(['order.cancelled']);
});

test('an outage pauses its own channel and kills no message', async () => {
  const { events, changes, create, drained, metrics } = await setUp((_, response) => void response.destroy());
  await Promise.all([create(), create()]);
  await until(() => events.tried.length > 4 * retry.attempts && changes.accepted.length === 2);
  expect(await metrics()).toContain('outbox_paused{channel="events"} 1');
  expect(await metrics()).toMatch(/outbox_oldest_age_seconds\{channel="events"\} \d+\.\d/);
  events.verdict = () => 204;
  await drained();
  expect(await metrics()).toContain('outbox_deliveries_total{channel="events",outcome="delivered"} 2');
  expect(await metrics()).toContain('outbox_paused{channel="events"} 0');
});

test.each([404, 500])('a receiver that answers %i to everything kills no message', async (status) => {
  const { events, create, drained } = await setUp(() => 503, { retry: { ...retry, attempts: 8 } });
  for (let n = 0; n < 5; n++) await create();
  const before = events.tried.length;
  events.verdict = () => (events.tried.length < before + 60 ? status : 204);
  await drained();
  expect(events.accepted).toHaveLength(5);
});

test('no more than the concurrency is in flight', async () => {
  const held = [];
  const { events, changes, create, drained } = await setUp((_, response) => void held.push(response));
  for (let n = 0; n < 10; n++) await create();
  await until(() => changes.accepted.length === 10 && held.length >= 4);
  expect(held).toHaveLength(4);
  events.verdict = () => 204;
  for (const response of held) response.end();
  await drained();
});

test('Retry-After outlasts the cap', async () => {
  const { events, create, drained } = await setUp((_, response) => {
    events.verdict = () => 204;
    return response.setHeader('retry-after', '1') && 429;
  });
  await create();
  await drained();
  expect(events.tried[1].at - events.tried[0].at).toBeGreaterThanOrEqual(1000);
  expect(retryAfterMs('Thu, 01 Jan 1970 00:00:30 GMT', 10_000)).toBe(20_000);
  expect(retryAfterMs('soon')).toBe(0);
});

test('waits are fixed or exponential, with jitter and a cap', () => {
  const waits = (kind, random) =>
    [1, 2, 3, 4, 2000].map((failures) => backoff({ kind, delayMs: 100, capMs: 500 }, failures, () => random));
  expect(waits('exponential', 1)).toEqual([100, 200, 400, 500, 500]);
  expect(waits('exponential', 0)).toEqual([50, 100, 200, 250, 250]);
  expect(waits('fixed', 0.5)).toEqual([75, 75, 75, 75, 75]);
});

test('clean-up removes delivered messages and no others', async () => {
  const { changes, count, create } = await setUp(() => 503, { keepMs: 0 });
  await create();
  await until(() => changes.accepted.length === 1 && count("outbox WHERE channel = 'changes'") === 0);
  expect(count('outbox')).toBe(1);
});

test('a message in flight at kill -9 is sent again, with the same ID', async () => {
  const folder = scratchFolder();
  const events = await receiver(() => undefined);
  let app = await startModern(folder, { 'events-url': events.url });
  onTestFinished(() => app.stop().then(() => rmSync(folder, { recursive: true })));
  await call(app.url, 'POST /v1/orders', DRAFT);
  await until(() => events.tried.length === 1);
  await app.stop('SIGKILL');
  events.verdict = () => 204;
  app = await startModern(folder, { 'events-url': events.url });
  await until(() => events.accepted.length === 1);
  expect(events.accepted).toEqual([events.tried[0].body]);
});

import { afterAll, describe, expect, test } from 'vitest';
import { createMonolith } from '../../legacy-monolith/app.js';
import { openDatabase } from '../../legacy-monolith/database.js';
import { seed } from '../../legacy-monolith/seed.js';
import { createService } from '../../modern-orders/app.js';
import { connect } from '../../modern-orders/database.js';
import { Outbox } from '../../modern-orders/outbox/outbox.js';
import { AS_COPY, SYNC_TOKEN } from '../support/apps.js';
import { askApp, legacy, modern } from './support.js';

const monolithDb = openDatabase(':memory:');
seed(monolithDb, 30);
const modernDb = connect(':memory:');
const outbox = new Outbox(modernDb, { destinations: {}, keepMs: 60_000 });
afterAll(() => outbox.stop());

const apps = {
  legacy: askApp(createMonolith(monolithDb, SYNC_TOKEN)),
  modern: askApp(createService(modernDb, outbox, { syncToken: SYNC_TOKEN, bugs: [] })),
};

describe.each([legacy, modern])('$side', ({ side, path, id, draft, priced, shipped, note, foreignId }) => {
  const ask = apps[side];
  const create = async () => (await ask(`POST ${path}`, draft)).body;

  test('prices a new order and says where it is', async () => {
    const { status, headers, body } = await ask(`POST ${path}`, draft);
    expect([status, headers.location]).toEqual([201, `${path}/${body[id]}`]);
    expect(body).toMatchObject(priced);
    expect(body[id] >= 1e9).toBe(side === 'modern');
  });

  test('only the sync token gets past the state machine', async () => {
    const order = await create();
    const at = `${path}/${order[id]}`;
    const copy = { ...order, ...shipped };
    expect((await ask(`PATCH ${at}`, shipped)).status).toBe(409);
    expect((await ask(`PUT ${at}`, copy)).status).toBe(401);
    expect((await ask(`PUT ${at}`, copy, { ...AS_COPY, authorization: 'Bearer wrong' })).status).toBe(401);
    expect(await ask(`PUT ${at}`, copy, AS_COPY)).toMatchObject({ status: 200, body: copy });
    expect((await ask(`DELETE ${at}`)).status).toBe(409);
    expect((await ask(`DELETE ${at}`, undefined, { 'x-strangler-copy': '1' })).status).toBe(401);
    expect((await ask(`DELETE ${at}`, undefined, AS_COPY)).status).toBe(204);
    expect((await ask(`GET ${at}`)).status).toBe(404);
  });

  test('a copy made from an old read is refused with 412', async () => {
    const order = await create();
    const at = `${path}/${order[id]}`;
    const tag = async () => (await ask(`GET ${at}`, undefined, AS_COPY)).headers.etag;
    const old = { ...AS_COPY, 'if-match': await tag() };
    await ask(`PATCH ${at}`, { [note]: 'newer' });
    expect((await ask(`PUT ${at}`, order, old)).status).toBe(412);
    expect((await ask(`DELETE ${at}`, undefined, old)).status).toBe(412);
    expect((await ask(`PUT ${at}`, order, { ...AS_COPY, 'if-none-match': '*' })).status).toBe(412);
    expect((await ask(`GET ${at}`)).body[note]).toBe('newer');

    expect((await ask(`DELETE ${at}`, undefined, { ...AS_COPY, 'if-match': await tag() })).status).toBe(204);
    expect((await ask(`PUT ${at}`, order, old)).status).toBe(412);
    expect((await ask(`PUT ${at}`, order, { ...AS_COPY, 'if-none-match': '*' })).status).toBe(201);
  });

  test("numbers stay in range after the other side's orders arrive, and are never given out again", async () => {
    const last = await create();
    expect((await ask(`PUT ${path}/${foreignId}`, { ...last, [id]: foreignId }, AS_COPY)).status).toBe(201);
    expect((await ask(`DELETE ${path}/${last[id]}`)).status).toBe(204);
    expect((await create())[id]).toBe(last[id] + 1);

    await ask(`PUT ${path}/${last[id] + 50}`, { ...last, [id]: last[id] + 50 }, AS_COPY);
    expect((await create())[id]).toBe(last[id] + 51);
  });
});

describe('the monolith', () => {
  const ask = apps.legacy;

  test('a payment marks its order paid, once, and for the right amount', async () => {
    const { ORD_NO } = (await ask('POST /orders', legacy.draft)).body;
    expect((await ask('POST /payments', { ORD_NO, PAY_AMT: 1 })).body.ERR.CD).toBe('BADAMT');
    const payment = await ask('POST /payments', { ORD_NO, PAY_AMT: 5997 });
    expect((await ask(`GET ${payment.headers.location}`)).body).toMatchObject({ ORD_NO, PAY_AMT: 5997 });
    expect((await ask(`GET /orders/${ORD_NO}`)).body.STAT).toBe('D');
    expect((await ask('POST /payments', { ORD_NO })).body.ERR.CD).toBe('BADSTAT');
  });

  test('direct SQL shows in the order and in its ETag', async () => {
    const before = await ask('GET /orders/2', undefined, AS_COPY);
    monolithDb.exec("UPDATE orders SET NOTE = 'night job' WHERE ORD_NO = 2");
    const after = await ask('GET /orders/2', undefined, AS_COPY);
    expect(after.body).toEqual({ ...before.body, NOTE: 'night job' });
    expect(after.headers.etag).not.toBe(before.headers.etag);
  });

  test('SQLite never makes up an order number for direct SQL', () => {
    const insert = "INSERT INTO orders (CUST_NO, STAT, TOT_AMT, CRT_DT, UPD_DT) VALUES (1, 'P', 0, '', '')";
    expect(() => monolithDb.exec(insert)).toThrow('NOT NULL constraint failed: orders.ORD_NO');
  });

  test('a session cookie opens the account', async () => {
    const login = await ask('POST /login', 'CUST_NO=17', { 'content-type': 'application/x-www-form-urlencoded' });
    const cookie = login.headers['set-cookie'][0].split(';')[0];
    expect((await ask('GET /account', undefined, { cookie })).body.CUST_NM).toBe('Customer 17');
    expect((await ask('GET /account')).status).toBe(401);
  });

  test('a note stays text on the page', async () => {
    const order = (await ask('GET /orders/3')).body;
    await ask('PUT /orders/3', { ...order, NOTE: '<b>hi</b>', UPD_DT: '29990101000000' }, AS_COPY);
    expect((await ask('GET /')).body).toContain('&#60;b&#62;hi');
  });
});

describe('modern-orders', () => {
  const ask = apps.modern;

  test('an Idempotency-Key makes one order, and cannot be used for another', async () => {
    const key = { 'idempotency-key': 'first' };
    const draft = { ...modern.draft, customerId: 4242 };
    const answers = await Promise.all([1, 2, 3].map(() => ask('POST /v1/orders', draft, key)));
    const { data } = (await ask('GET /v1/orders?customerId=4242')).body;
    expect(answers.map(({ body }) => [body])).toEqual([data, data, data]);
    expect((await ask('POST /v1/orders', modern.draft, key)).status).toBe(422);
  });

  test("a rehearsal's Idempotency-Key does not keep the real write from being applied", async () => {
    const order = (await ask('POST /v1/orders', modern.draft)).body;
    const at = `/v1/orders/${order.id}`;
    const key = { 'idempotency-key': 'rehearsed' };
    await ask(`PATCH ${at}`, { note: 'once' }, { ...key, 'x-strangler-shadow': '1' });
    await ask(`PUT ${at}`, order, AS_COPY);
    await ask(`PATCH ${at}`, { note: 'once' }, key);
    expect((await ask(`GET ${at}`)).body.note).toBe('once');
  });

  test('a cursor skips nothing when earlier orders go', async () => {
    const made = [];
    for (let n = 0; n < 5; n++) made.push((await ask('POST /v1/orders', { ...modern.draft, customerId: 5 })).body.id);
    const seen = [];
    for (let cursor = ''; cursor !== null; ) {
      const { data, next } = (await ask(`GET /v1/orders?customerId=5&limit=2&cursor=${cursor}`)).body;
      seen.push(...data.map((order) => order.id));
      await ask(`DELETE /v1/orders/${data[0].id}`);
      cursor = next;
    }
    expect(seen).toEqual(made);
  });

  test('a bad request gets a problem document that names the field', async () => {
    const { headers, body } = await ask('POST /v1/orders', { customerId: 1, items: [{ sku: 'BOLT', quantity: 0 }] });
    expect(headers['content-type']).toMatch(/^application\/problem\+json/);
    expect(body).toMatchObject({ status: 422, field: 'items', detail: expect.stringContaining('items.0.quantity') });
  });

  test("its price list is the monolith's", async () => {
    const products = (await apps.legacy('GET /products')).body;
    const items = products.map(({ SKU }) => ({ sku: SKU, quantity: 1 }));
    const order = (await ask('POST /v1/orders', { customerId: 1, items })).body;
    expect(order.items.map((item) => item.unitPrice)).toEqual(products.map((one) => (one.PRC_AMT / 100).toFixed(2)));
  });
});

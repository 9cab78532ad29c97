import { rmSync } from 'node:fs';
import Sqlite from 'better-sqlite3';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { AS_COPY, call, startModern, startMonolith } from '../support/apps.js';
import { scratchFolder, start } from '../support/process.js';

const folder = scratchFolder();
const apps = {};
beforeAll(async () => {
  [apps.legacy, apps.modern] = await Promise.all([startMonolith(folder), startModern(folder)]);
});
afterAll(async () => {
  await Promise.all(Object.values(apps).map((app) => app.stop()));
  rmSync(folder, { recursive: true });
});

const legacy = {
  side: 'legacy',
  restart: startMonolith,
  path: '/orders',
  id: 'ORD_NO',
  draft: { CUST_NO: 17, LINES: [{ SKU: 'BOLT', QTY: 3 }] },
  priced: { STAT: 'P', TOT_AMT: 5997, LINES: [{ SKU: 'BOLT', QTY: 3, PRC_AMT: 1999 }] },
  shipped: { STAT: 'S' },
  note: 'NOTE',
  foreignId: 1_000_000_777,
};
const modern = {
  side: 'modern',
  restart: startModern,
  path: '/v1/orders',
  id: 'id',
  draft: { customerId: 17, items: [{ sku: 'BOLT', quantity: 3 }] },
  priced: { status: 'pending', total: { amount: '59.97' }, items: [{ unitPrice: '19.99' }] },
  shipped: { status: 'shipped' },
  note: 'note',
  foreignId: 777,
};

describe.each([legacy, modern])('$side', ({ side, restart, path, id, draft, priced, shipped, note, foreignId }) => {
  const ask = (...args) => call(apps[side].url, ...args);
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

  test('kill -9 loses no acknowledged write', async () => {
    const acknowledged = [];
    const writers = Array.from({ length: 4 }, async () => {
      for (;;) {
        acknowledged.push(await create());
        if (acknowledged.length === 40) apps[side].child.kill('SIGKILL');
      }
    });
    await Promise.allSettled([...writers, apps[side].exited]);
    apps[side] = await restart(folder);
    expect(acknowledged.length).toBeGreaterThanOrEqual(40);
    for (const order of acknowledged) expect((await ask(`GET ${path}/${order[id]}`)).body).toEqual(order);
    expect((await create())[id]).toBeGreaterThan(Math.max(...acknowledged.map((order) => order[id])));
  });

  test('a port in use is one line and exit 2', async () => {
    const main = side === 'legacy' ? 'legacy-monolith/main.ts' : 'modern-orders/main.ts';
    const second = start(main, [], { env: { PORT: String(apps[side].port), DB: ':memory:', ORDERS: '0' } });
    expect(await second.exited).toBe(2);
    expect(second.stderr).toMatch(/^.*address already in use.*\n$/);
  });
});

describe('the monolith', () => {
  const ask = (...args) => call(apps.legacy.url, ...args);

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
    new Sqlite(apps.legacy.db).exec("UPDATE orders SET NOTE = 'night job' WHERE ORD_NO = 2").close();
    const after = await ask('GET /orders/2', undefined, AS_COPY);
    expect(after.body).toEqual({ ...before.body, NOTE: 'night job' });
    expect(after.headers.etag).not.toBe(before.headers.etag);
  });

  test('SQLite never makes up an order number for direct SQL', () => {
    const db = new Sqlite(apps.legacy.db);
    const insert = "INSERT INTO orders (CUST_NO, STAT, TOT_AMT, CRT_DT, UPD_DT) VALUES (1, 'P', 0, '', '')";
    expect(() => db.exec(insert)).toThrow('NOT NULL constraint failed: orders.ORD_NO');
    db.close();
  });

  test('a session cookie opens the account', async () => {
    const login = await ask('POST /login', 'CUST_NO=17', { 'content-type': 'application/x-www-form-urlencoded' });
    const cookie = login.headers['set-cookie'].split(';')[0];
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
  const ask = (...args) => call(apps.modern.url, ...args);

  test('an Idempotency-Key makes one order, and cannot be used for another', async () => {
    const key = { 'idempotency-key': 'first' };
    const draft = { ...modern.draft, customerId: 4242 };
    const answers = await Promise.all([1, 2, 3].map(() => ask('POST /v1/orders', draft, key)));
    const { data } = (await ask('GET /v1/orders?customerId=4242')).body;
    expect(answers.map(({ body }) => [body])).toEqual([data, data, data]);
    expect((await ask('POST /v1/orders', modern.draft, key)).status).toBe(422);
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
    const products = (await call(apps.legacy.url, 'GET /products')).body;
    const items = products.map(({ SKU }) => ({ sku: SKU, quantity: 1 }));
    const order = (await ask('POST /v1/orders', { customerId: 1, items })).body;
    expect(order.items.map((item) => item.unitPrice)).toEqual(products.map((one) => (one.PRC_AMT / 100).toFixed(2)));
  });
});

import { afterAll, beforeAll, expect, test } from 'vitest';
import { call } from '../support/apps.js';
import { startDemo } from '../support/demo.js';
import { until } from '../support/process.js';
import { ordersOnBothSides } from './sides.js';

let demo;
beforeAll(async () => {
  demo = await startDemo(['--orders', '5']);
  await demo.backfill();
});
afterAll(() => demo?.stop());

test("a new client's changes reach the monolith through the outbox, with no echo", async () => {
  const inMonolith = (id) => call(demo.legacy.url, `GET /orders/${id}`);
  const deliveries = async () => {
    await demo.settled();
    const metrics = await until(async () => {
      const { body } = await call(demo.modern.url, 'GET /metrics');
      return body.match(/^outbox_pending.* 0$/gm).length === 2 && body;
    });
    const count = (channel) => Number(new RegExp(`"${channel}",outcome="delivered"} (\\d+)`).exec(metrics)?.[1] ?? 0);
    return { events: count('events'), changes: count('changes') };
  };
  expect(await deliveries()).toEqual({ events: 0, changes: 0 });

  const draft = { customerId: 17, items: [{ sku: 'GLUE', quantity: 2 }] };
  const { id } = (await call(demo.modern.url, 'POST /v1/orders', draft)).body;
  await call(demo.modern.url, 'PATCH /v1/orders/1', { note: 'from a new client' });
  await call(demo.modern.url, 'DELETE /v1/orders/2');
  await until(async () => (await inMonolith(id)).body.TOT_AMT === 870);
  await until(async () => (await inMonolith(1)).body.NOTE === 'from a new client');
  await until(async () => (await inMonolith(2)).status === 404);
  expect(await deliveries()).toEqual({ events: 3, changes: 3 });

  await demo.dial(100);
  const proxied = await call(demo.url, `PATCH /orders/${id}`, { NOTE: 'from an old client' });
  expect(proxied.headers['x-strangler-side']).toBe('modern');
  expect((await call(demo.url, 'POST /payments', { ORD_NO: id })).status).toBe(201);
  expect(await deliveries()).toEqual({ events: 4, changes: 3 });
  const { legacy, modern } = await ordersOnBothSides(demo);
  expect(modern).toEqual(legacy);
  expect(modern.at(-1)).toMatchObject({ STAT: 'D', NOTE: 'from an old client' });
  expect(await demo.settled()).toMatchObject({ conflicts: 0, dead: 0 });
});

test('an old and a new client change one order at once, and both changes reach both sides', async () => {
  const ids = [3, 4, 5];
  let turn = 0;
  for (const percent of [0, 100, 0, 100, 0]) {
    await demo.dial(percent);
    for (const last = turn + 4; turn < last; ) {
      turn++;
      const answers = ids.flatMap((id) => [
        call(demo.url, `PATCH /orders/${id}`, { CUST_NO: turn }),
        call(demo.modern.url, `PATCH /v1/orders/${id}`, { note: `turn ${turn}` }),
      ]);
      for (const { status } of await Promise.all(answers)) expect(status).toBe(200);
    }
  }
  const expected = ids.map((ORD_NO) => ({ ORD_NO, CUST_NO: turn, NOTE: `turn ${turn}` }));
  await until(async () => {
    for (const orders of Object.values(await ordersOnBothSides(demo))) {
      expect(orders.filter(({ ORD_NO }) => ids.includes(ORD_NO))).toMatchObject(expected);
    }
    return true;
  }, 'both changes on both sides');
  expect(await demo.settled()).toMatchObject({ conflicts: 0, dead: 0 });
});

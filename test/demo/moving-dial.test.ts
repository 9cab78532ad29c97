import { expect, onTestFinished, test } from 'vitest';
import { call } from '../support/apps.js';
import { startDemo } from '../support/demo.js';
import { until } from '../support/process.js';
import { ordersOnBothSides, withoutUpdateTime } from './sides.js';

const CLIENTS = 6;
const SEEDED = 60;
const DIALS = [0, 30, 100, 50, 0, 100, 10, 70, 0];
const REQUESTS_PER_DIAL = 120;

/** Each order has one client, which therefore knows exactly what every answer about it must be. */
class Client {
  orders = new Map();
  gone = [];
  turn = 0;

  constructor(url, number, served) {
    Object.assign(this, { url, served, CUST_NO: 1000 + number, seed: number + 1 });
  }

  random(below) {
    this.seed = (this.seed * 48_271) % 2_147_483_647;
    return this.seed % below;
  }

  async send(what, line, body, status) {
    const answer = await call(this.url, line, body);
    const side = answer.headers['x-strangler-side'];
    expect(answer.status, `${line} on ${side}: ${JSON.stringify(answer.body)}`).toBe(status);
    if (status !== 204) expect(answer.headers['content-type']).toBe('application/json; charset=utf-8');
    this.served.push(`${what} ${side}`);
    return answer;
  }

  async expectOrder(what, line, body, order) {
    const answer = await this.send(what, line, body, 200);
    expect(answer.body).toEqual({ ...order, UPD_DT: expect.stringMatching(/^\d{14}$/) });
    this.orders.set(order.ORD_NO, order);
  }

  update(order, changes) {
    return this.expectOrder('update', `PATCH /orders/${order.ORD_NO}`, changes, { ...order, ...changes });
  }

  async create() {
    const QTY = 1 + this.random(9);
    const draft = { CUST_NO: this.CUST_NO, LINES: [{ SKU: 'BOLT', QTY }] };
    const { body, headers } = await this.send('create', 'POST /orders', draft, 201);
    const order = { ...draft, ORD_NO: body.ORD_NO, STAT: 'P', TOT_AMT: QTY * 1999, GIFT_FLG: 'N', NOTE: null };
    Object.assign(order, { CRT_DT: body.UPD_DT, LINES: [{ SKU: 'BOLT', QTY, PRC_AMT: 1999 }] });
    expect([withoutUpdateTime(body), headers.location]).toEqual([order, `/orders/${order.ORD_NO}`]);
    this.orders.set(order.ORD_NO, order);
  }

  async list() {
    const { body, headers } = await this.send('list', `GET /orders?CUST_NO=${this.CUST_NO}&ROWS=500`, undefined, 200);
    expect(headers['x-strangler-stale']).toBeUndefined();
    expect(body.map(withoutUpdateTime)).toEqual([...this.orders.values()].sort((a, b) => a.ORD_NO - b.ORD_NO));
  }

  async step() {
    const roll = this.random(12);
    if (roll < 2 || this.orders.size === 0) return this.create();
    if (roll === 2) return this.list();
    if (roll === 3 && this.gone.length > 0) {
      const { body } = await this.send(
        'read',
        `GET /orders/${this.gone[this.random(this.gone.length)]}`,
        undefined,
        404,
      );
      return expect(body).toEqual({ ERR: { CD: 'NOTFND', MSG: 'RECORD NOT FOUND' } });
    }
    const pending = [...this.orders.values()].filter((order) => order.STAT === 'P');
    const choice = roll >= 9 && pending.length > 0 ? pending : [...this.orders.values()];
    const order = choice[this.random(choice.length)];
    const { ORD_NO } = order;
    if (roll < 6) return this.expectOrder('read', `GET /orders/${ORD_NO}`, undefined, order);
    if (roll < 9 || order.STAT !== 'P') return this.update(order, { NOTE: `é ${this.turn++}` });
    if (roll === 9)
      return this.expectOrder('cancel', `POST /orders/${ORD_NO}/cancel`, undefined, { ...order, STAT: 'X' });
    if (roll === 10) {
      await this.send('pay', 'POST /payments', { ORD_NO, PAY_AMT: order.TOT_AMT }, 201);
      return this.expectOrder('read', `GET /orders/${ORD_NO}`, undefined, { ...order, STAT: 'D' });
    }
    await this.send('delete', `DELETE /orders/${ORD_NO}`, undefined, 204);
    this.orders.delete(ORD_NO);
    this.gone.push(ORD_NO);
  }
}

test.each(['database', 'http'])(
  'with --sync %s, clients never notice the dial move, and in the end both databases agree',
  { timeout: 180_000 },
  async (way) => {
    const demo = await startDemo(['--orders', String(SEEDED), '--sync', way]);
    onTestFinished(() => demo.stop());
    const served = [];
    const clients = Array.from({ length: CLIENTS }, (_, number) => new Client(demo.url, number, served));
    const before = await ordersOnBothSides(demo);
    expect([before.legacy.length, before.modern.length]).toEqual([SEEDED, 0]);

    let running = true;
    const working = clients.map(async (client, number) => {
      const own = before.legacy.filter((order) => order.ORD_NO % CLIENTS === number);
      for (const order of own) await client.update(order, { CUST_NO: client.CUST_NO });
      while (running) await client.step();
    });
    const dialling = async () => {
      for (const percent of DIALS) {
        await demo.dial(percent);
        const enough = served.length + REQUESTS_PER_DIAL;
        await until(() => served.length >= enough || !running);
      }
      running = false;
    };
    await Promise.all([...working, dialling()]).finally(() => {
      running = false;
    });

    const onBoth = ['create', 'read', 'update', 'cancel', 'delete'].flatMap((what) => [
      `${what} legacy`,
      `${what} modern`,
    ]);
    expect(new Set(served)).toEqual(new Set([...onBoth, 'pay legacy', 'list legacy']));
    expect(await demo.settled()).toMatchObject({ conflicts: 0, dead: 0 });
    const known = clients.flatMap((client) => [...client.orders.values()]).sort((a, b) => a.ORD_NO - b.ORD_NO);
    expect(await ordersOnBothSides(demo)).toEqual({ legacy: known, modern: known });
    expect(await demo.admin('GET', '/report')).toMatchObject({ mismatched: 0, differences: [] });
    expect(await demo.command('rollback', 'orders')).toMatchObject({ code: 0 });
    expect((await demo.admin('GET')).keys).toEqual({ legacy: known.length, modern: 0 });
  },
);

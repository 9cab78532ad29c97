import { setTimeout as sleep } from 'node:timers/promises';
import { Pool } from 'undici';
import { print } from '../cli/text.js';

const CLIENTS = 4;
const REPORT_EVERY_MS = 10_000;
const SKUS = ['LEVEL', 'BOLT', 'HINGE', 'ANVIL', 'GLUE'];

const upTo = (most: number): number => 1 + Math.floor(Math.random() * most);

type Step = [method: string, path: string, body?: object];

function newOrder(): object {
  const LINES = SKUS.slice(upTo(SKUS.length) - 1).map((SKU) => ({ SKU, QTY: upTo(5) }));
  return { CUST_NO: upTo(200), LINES, GIFT_FLG: upTo(4) === 1 ? 'Y' : 'N' };
}

/** One of the lives that an order can have after it is placed. */
function lifeOf(ORD_NO: number): Step[] {
  const path = `/orders/${ORD_NO}`;
  const endings: Step[][] = [
    [
      ['POST', '/payments', { ORD_NO }],
      ['PATCH', path, { STAT: 'S' }],
    ],
    [['POST', `${path}/cancel`]],
    [['DELETE', path]],
  ];
  return [['PATCH', path, { NOTE: `DOCK ${upTo(9)}` }], ['GET', path], ...(endings[upTo(endings.length) - 1] ?? [])];
}

/**
 * Sends about `rate` requests a second to the proxy, as the monolith's clients would: mostly reads of the first
 * `orders` orders, and the whole lives of new ones. Returns the function that stops it.
 */
export function startTraffic(url: string, rate: number, orders: number): () => Promise<void> {
  const pool = new Pool(url);
  const stopping = new AbortController();
  const { signal } = stopping;
  let tally = { sent: 0, modern: 0, failed: 0 };

  /** Gives the body of a successful answer. */
  async function send([method, path, body]: Step): Promise<string | undefined> {
    const pause = sleep((1000 * CLIENTS) / rate, undefined, { signal }).catch(() => {});
    const headers = body ? { 'content-type': 'application/json' } : {};
    try {
      const answer = await pool.request({ method, path, headers, body: body ? JSON.stringify(body) : null });
      const text = await answer.body.text();
      if (answer.headers['x-strangler-side'] === 'modern') tally.modern++;
      if (answer.statusCode >= 500) tally.failed++;
      return answer.statusCode < 300 ? text : undefined;
    } catch {
      tally.failed++;
      return undefined;
    } finally {
      tally.sent++;
      await pause;
    }
  }

  async function client(): Promise<void> {
    let life: Step[] = [];
    while (!signal.aborted) {
      const roll = upTo(20);
      if (roll === 1) await send(['GET', `/orders?CUST_NO=${upTo(200)}`]);
      else if (roll === 2) await send(['GET', `/customers/${upTo(200)}`]);
      else if (roll > 6) await send(['GET', `/orders/${upTo(orders)}`]);
      else if (life.length > 0) await send(life.shift() as Step);
      else {
        const placed = await send(['POST', '/orders', newOrder()]);
        if (placed) life = lifeOf(JSON.parse(placed).ORD_NO);
      }
    }
  }

  const clients = Array.from({ length: CLIENTS }, client);
  const reporter = setInterval(() => {
    const { sent, modern, failed } = tally;
    print(
      `Traffic in the last ${REPORT_EVERY_MS / 1000} s: ${sent} requests, ${modern} answered by modern, ${failed} failed`,
    );
    tally = { sent: 0, modern: 0, failed: 0 };
  }, REPORT_EVERY_MS);

  return async (): Promise<void> => {
    stopping.abort();
    clearInterval(reporter);
    await Promise.all([pool.destroy(), ...clients]);
  };
}

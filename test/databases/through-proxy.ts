import { text as textOf } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import { PASSWORD } from '../support/postgres.js';
import { until } from '../support/process.js';
import { startTestProxy } from '../support/proxy.js';
import { startServer } from '../support/servers.js';
import { useEngine } from './engines.js';
import { createShop, SHOP_MAPPINGS } from './sides.js';

const reply = (response, status, body = {}) =>
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));

/** A service that keeps orders in a Map. */
async function startModern() {
  const orders = new Map();
  const { url } = await startServer(async (request, response) => {
    const [body, key] = [JSON.parse((await textOf(request)) || '{}'), request.url.split('/')[2]];
    if (key === undefined) return reply(response, 200, [...orders.values()]);
    if (request.method === 'PUT') orders.set(key, body);
    if (!orders.has(key)) return reply(response, 404);
    if (request.method === 'PATCH') orders.set(key, { ...orders.get(key), ...body });
    reply(response, 200, orders.get(key));
    if (request.method === 'DELETE') orders.delete(key);
  });
  const endpoints = { read: 'GET /orders/:key', write: 'PUT /orders/:key', delete: 'DELETE /orders/:key' };
  return { url, orders, endpoints: { ...endpoints, list: { request: 'GET /orders', key: 'id' } } };
}

/** An application with one endpoint, which shows and sets the note in a table. */
const startApplication = (sql, table) =>
  startServer(async (request, response) => {
    const [{ note }, id] = [JSON.parse((await textOf(request)) || '{}'), Number(request.url.split('/')[2])];
    if (!id) return reply(response, 200, { page: request.url });
    if (note) await sql(`UPDATE ${table} SET note = ? WHERE id = ?`, [note, id]);
    const [row] = await sql(`SELECT id, note FROM ${table} WHERE id = ?`, [id]);
    reply(response, row ? 200 : 404, row);
  });

async function startMigration(legacy, modern, sync, mappings = SHOP_MAPPINGS) {
  const routes = ['GET', 'PATCH', 'DELETE'].map((method) => ({ match: `${method} /orders/:id`, key: 'path.id' }));
  const quick = { settle: '300ms', wait: '5s', retry: { delay: '10ms', cap: '50ms', attempts: 3 } };
  const orders = { modern: modern.url, routes, sync: { mapping: 'row', ...quick, ...sync } };
  const settings = { legacy: legacy.url, migrations: { orders }, mappings };
  const proxy = await startTestProxy(settings);
  const api = async (method, path, body = undefined) =>
    (await proxy.admin(method, `/api/migrations/orders${path}`, body)).body;
  const send = (method, key, body = undefined) =>
    proxy.send(`/orders/${key}`, {
      method,
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(body),
    });
  const reach = (key, side) => until(async () => (await send('GET', key)).headers['x-strangler-side'] === side, side);
  return {
    proxy,
    settings,
    api,
    send,
    async job(kind, options = {}) {
      await api('POST', `/${kind}`, options);
      return until(() => api('GET', `/${kind}`).then((job) => job.state !== 'running' && job), `the ${kind}`);
    },
    async dial(percent, ...keys) {
      await proxy.dial('orders', percent);
      for (const key of keys) await reach(key, percent === 100 ? 'modern' : 'legacy');
    },
    drained: () => until(async () => (await api('GET', '')).backlog === 0, 'the backlog to drain'),
  };
}

export function proxyTests(rig) {
  const sqlite = useEngine('sqlite');

  async function shop(sync = {}) {
    const { sql, settings, url } = await createShop(rig);
    const [legacy, modern] = [await startApplication(sql, 'orders'), await startModern()];
    const start = (more = {}) =>
      startMigration(legacy, modern, { legacy: { ...settings, ...more }, modern: modern.endpoints, ...sync });
    return { sql, url, modern, start };
  }

  describe('through the proxy', () => {
    test("a backfill, a dial and a rollback bring modern's writes into the monolith's rows, and nothing else", async () => {
      const { sql, modern, start } = await shop();
      const { job, dial, send, api, proxy, settings } = await start();
      expect(await job('backfill')).toMatchObject({ state: 'done', total: 2, copied: 2, failed: 0 });
      const items = [{ sku: 'd', quantity: 1 }];
      expect(modern.orders.get('2')).toEqual({ id: 2, state: 'new', note: 'second', amount: 20, items });
      const { checks } = await api('POST', '/doctor', { write: '1' });
      expect(checks.filter(({ result }) => result === 'finding')).toEqual([]);
      expect(checks.map(({ saw }) => saw).join()).toContain('payments.order_id blocks');
      await proxy.reload(settings);
      await dial(100, '1', '2');
      await send('PATCH', '1', { note: 'on modern', items: [{ sku: 'b', quantity: 4 }, ...items] });
      await send('DELETE', '2');
      await dial(0);
      await until(async () => (await api('GET', '')).keys.modern === 0, 'legacy to own every key');
      expect(await sql('SELECT id, note, secret, lock_version FROM orders')).toEqual([
        { id: 1, note: 'on modern', secret: 's1', lock_version: 1 },
      ]);
      expect(await sql('SELECT sku, quantity, cost FROM order_lines ORDER BY id')).toEqual([
        { sku: 'b', quantity: 4, cost: 8 },
        { sku: 'd', quantity: 1, cost: null },
      ]);
      expect(await job('reconcile')).toMatchObject({ state: 'done', findings: [] });
      await api('POST', '/restore', { since: 0, key: '2' });
      expect(
        await sql('SELECT secret, sku, cost FROM orders o JOIN order_lines ON order_id = o.id WHERE o.id = 2'),
      ).toEqual([{ secret: 's2', sku: 'd', cost: 6 }]);
    });

    test('direct SQL is merged, or is a conflict that keeps both; a refused row stays on modern and names why', async () => {
      const { sql, modern, start } = await shop();
      const { job, dial, send, api } = await start();
      await job('backfill');
      await dial(100, '1', '2');
      await sql("UPDATE orders SET status = 'paid' WHERE id = 1; UPDATE orders SET note = 'by SQL' WHERE id = 2");
      for (const key of '12') await send('PATCH', key, { note: 'by a client' });
      const conflict = await until(async () => (await api('GET', '/conflicts')).items[0]);
      expect(conflict).toMatchObject({ key: '2', kind: 'both-changed' });
      await until(async () => (await sql('SELECT note FROM orders WHERE id = 1'))[0].note === 'by a client');
      expect(modern.orders.get('1')).toMatchObject({ state: 'paid', note: 'by a client' });
      expect(await sql('SELECT note FROM orders WHERE id = 2')).toEqual([{ note: 'by SQL' }]);

      await send('PATCH', '1', { amount: -1 });
      expect(JSON.stringify(await until(async () => (await api('GET', '/dead')).items[0]))).toContain(
        'amount_is_positive',
      );
      await dial(0);
      expect((await send('GET', '1')).json().amount).toBe(-1);
    });

    test("an entity from modern gets the table's defaults, and modern learns of them", async () => {
      const { sql, modern, start } = await shop();
      const { job, drained, api } = await start();
      await job('backfill');
      modern.orders.set('9', { id: 9, amount: 1 });
      await job('reconcile', { repair: true });
      await drained();
      expect(await sql('SELECT status, note, secret FROM orders WHERE id = 9')).toEqual([
        { status: 'new', note: null, secret: 'unset' },
      ]);
      expect(modern.orders.get('9')).toMatchObject({ state: 'new' });
      expect(await api('GET', '')).toMatchObject({ dead: 0, conflicts: 0 });
    });

    test.runIf(rig.engine === 'postgres')(
      "an update that waited for a copy's lock is kept, and reaches modern",
      async () => {
        const { sql, url, modern, start } = await shop();
        const { job, dial, send, drained } = await start();
        await job('backfill');
        await dial(100, '1');
        await sql(`CREATE FUNCTION linger() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(0.5); RETURN new; END';
        CREATE TRIGGER linger BEFORE UPDATE ON orders FOR EACH ROW WHEN (old.amount = 10) EXECUTE FUNCTION linger()`);
        const nightly = await rig.connect(url);
        await send('PATCH', '1', { amount: 500 });
        await until(async () => (await sql("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'")).length > 0);
        await nightly.sql('UPDATE orders SET amount = amount + 1 WHERE id = 1');
        await drained();
        await job('reconcile', { repair: true });
        expect([await sql('SELECT amount FROM orders WHERE id = 1'), modern.orders.get('1').amount]).toEqual([
          [{ amount: 501 }],
          501,
        ]);
      },
    );

    test('with a database on both sides, writes reach the other one, also from one engine to another', async () => {
      const { sql, settings } = await createShop(rig);
      const other = await sqlite.create(`CREATE TABLE sales (id INTEGER PRIMARY KEY, state text, note text, amount int);
        CREATE TABLE items (sale int, place int, sku text, quantity int, PRIMARY KEY (sale, place))`);
      const children = { items: { table: 'items', on: 'sale', position: 'place' } };
      const { job, dial, send, drained } = await startMigration(
        await startApplication(sql, 'orders'),
        await startApplication(other.sql, 'sales'),
        { legacy: settings, modern: { database: other.url, table: 'sales', children } },
      );
      expect(await job('backfill')).toMatchObject({ copied: 2, failed: 0 });
      expect(await other.sql('SELECT group_concat(place || sku) AS all_ FROM items')).toEqual([
        { all_: '1a,2b,3c,1d' },
      ]);
      await send('PATCH', '1', { note: 'on legacy' });
      await dial(100, '1', '2');
      await send('PATCH', '2', { note: 'on modern' });
      await drained();
      const notes = [{ note: 'on legacy' }, { note: 'on modern' }];
      expect(await sql('SELECT note FROM orders ORDER BY id')).toEqual(notes);
      expect(await other.sql('SELECT note FROM sales ORDER BY id')).toEqual(notes);
    });

    test('a database that cannot be reached at the start keeps no client from the monolith, and shows no password', async () => {
      const { url, start } = await shop({ creates: 'dial' });
      const { proxy, send, api } = await start({ database: `${url}-gone` });
      expect((await proxy.send('/about')).json()).toEqual({ page: '/about' });
      expect((await send('PATCH', '1', { note: 'still served' })).json()).toEqual({ id: 1, note: 'still served' });
      const shown = await until(async () => /.*-gone is unavailable.*/.exec(JSON.stringify(await api('GET', '')))?.[0]);
      expect(shown).not.toContain(PASSWORD);
    });

    test.runIf(rig.engine !== 'postgres')(
      "creates: dial is refused where legacy's counter would follow modern's IDs",
      async () => {
        await expect((await shop({ creates: 'dial' })).start()).rejects.toThrow(
          /orders\.sync\.creates: dial would make/,
        );
      },
    );

    test.runIf(rig.engine === 'sqlite')(
      'a locked file holds up no request, and the copy follows when it is free',
      async () => {
        const { sql, url, start } = await shop();
        const { job, dial, send, proxy, drained } = await start();
        await job('backfill');
        await dial(100, '1');
        const nightly = await rig.connect(url);
        await nightly.sql('BEGIN IMMEDIATE');
        expect((await send('PATCH', '1', { note: 'waits' })).status).toBe(200);
        expect((await proxy.send('/about')).status).toBe(200);
        expect((await send('GET', '1')).json().note).toBe('waits');
        await nightly.sql('COMMIT');
        await drained();
        expect(await sql('SELECT note FROM orders WHERE id = 1')).toEqual([{ note: 'waits' }]);
      },
    );
  });
}

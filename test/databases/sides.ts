import { expect, onTestFinished } from 'vitest';
import { compileMappings, identityMapping } from '../../acl/index.js';
import { parseConfig } from '../../proxy/index.js';
import { createSqlSide } from '../../proxy/sync/sides/sql/sql-side.js';

export const failure = (promise) =>
  promise.then(
    () => expect.unreachable('it did not fail'),
    (error) => error,
  );

const NOWHERE = 'http://127.0.0.1:9';
const ENDPOINTS = { read: 'GET /things/:key', write: 'PUT /things/:key' };

/** What `createSqlSide` takes, from a real configuration. `mappings.row`, if given, is the sync's mapping. */
export async function sideOptions(settings, { side = 'legacy', sync = {}, mappings = {}, ...migration } = {}) {
  const sides = { legacy: ENDPOINTS, modern: ENDPOINTS, [side]: settings };
  const things = {
    modern: NOWHERE,
    routes: [{ match: 'GET /things/:id', key: 'path.id' }],
    ...migration,
    sync: { ...sides, ...sync, ...(mappings.row && { mapping: 'row' }) },
  };
  const config = parseConfig({ legacy: NOWHERE, migrations: { things }, mappings });
  const mapping = (await compileMappings(config.mappings)).get('row') ?? identityMapping;
  return { side, settings: config.migrations.things.sync[side], migration: config.migrations.things, mapping };
}

/** A database side, closed when the test ends, with short ways to write as a copy does. */
export async function openSide(settings, more = {}) {
  const side = createSqlSide(await sideOptions(settings, more));
  onTestFinished(() => side.close());
  const send = (key, document, found) => side.prepare(key, document, found).send(performance.now() + 20_000);
  return Object.assign(side, {
    send,
    get: async (key) => (await side.read(key))?.document,
    put: async (key, document) => send(key, document, await side.read(key)),
    /** Lays the fields that `change` gives over the entity. */
    async patch(key, change) {
      const found = await side.read(key);
      await send(
        key,
        { ...found.document, ...(typeof change === 'function' ? change(found.document) : change) },
        found,
      );
    },
    async keys() {
      const keys = [];
      for (let at = { pages: 0, offset: 0 }; at; ) {
        const page = await side.listing.page(JSON.parse(JSON.stringify(at)));
        keys.push(...page.keys);
        at = page.next;
      }
      return keys;
    },
  });
}

/** Orders as a Rails application keeps them. Order 1 has the lines a, b and c; order 2 has d. */
export async function createShop(rig) {
  const made = await rig.create(`
    CREATE TABLE orders (id ${rig.id}, type varchar(20) NOT NULL DEFAULT 'Order', status varchar(10) NOT NULL DEFAULT 'new',
      note text, secret varchar(20) DEFAULT 'unset', lock_version int NOT NULL DEFAULT 0, amount int,
      doubled int GENERATED ALWAYS AS (amount * 2) STORED, CONSTRAINT amount_is_positive CHECK (amount >= 0));
    CREATE TABLE order_lines (id ${rig.id}, order_id int NOT NULL, sku varchar(20) NOT NULL, quantity int NOT NULL DEFAULT 1,
      cost int, CONSTRAINT line_of_order FOREIGN KEY (order_id) REFERENCES orders (id));
    CREATE INDEX lines_by_order ON order_lines (order_id);
    CREATE TABLE payments (order_id int, CONSTRAINT payment_of_order FOREIGN KEY (order_id) REFERENCES orders (id));
    INSERT INTO orders (note, secret, amount) VALUES ('first', 's1', 10), ('second', 's2', 20);
    INSERT INTO order_lines (order_id, sku, cost) VALUES (1, 'a', 7), (1, 'b', 8), (1, 'c', 9), (2, 'd', 6)`);
  const children = { lines: { table: 'order_lines', on: 'order_id' } };
  return { ...made, settings: { database: made.url, table: 'orders', version: 'lock_version', children } };
}

export const SHOP_MAPPINGS = {
  row: { fields: { id: 'id', status: 'state', note: 'note', amount: 'amount', lines: { to: 'items', each: 'line' } } },
  line: { fields: { sku: 'sku', quantity: 'quantity' } },
};

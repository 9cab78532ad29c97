import { DateTime } from 'luxon';
import { groupBy } from './history.js';
import { withDatabase } from './monolith-tables.js';

const STATUSES = { pending: 'P', paid: 'D', shipped: 'S', cancelled: 'X' };

const LEGACY_ORDERS = `SELECT ORD_NO AS id, CUST_NO AS customer, STAT AS status, TOT_AMT AS total, GIFT_FLG AS gift,
  NOTE AS note, CRT_DT AS created FROM orders`;

async function readLegacy(sql) {
  const lines = groupBy(await sql('SELECT * FROM order_lines ORDER BY LINE_NO'), ({ ORD_NO }) => ORD_NO);
  const linesOf = (id) => (lines.get(id) ?? []).map(({ QTY, SKU }) => `${QTY} ${SKU}`).join(', ');
  return (await sql(LEGACY_ORDERS)).map((order) => ({ ...order, lines: linesOf(order.id) }));
}

function fromModern({ id, document }) {
  const { customerId, status, totalCents, gift, note, createdAt, items } = JSON.parse(document);
  return {
    id,
    customer: customerId,
    status: STATUSES[status],
    total: totalCents,
    gift: gift ? 'Y' : 'N',
    note,
    created: DateTime.fromISO(createdAt, { zone: 'America/Chicago' }).toFormat('yyyyMMddHHmmss'),
    lines: items.map(({ quantity, sku }) => `${quantity} ${sku}`).join(', '),
  };
}

const byKey = (orders) => new Map(orders.map((order) => [String(order.id), order]));

export async function readModern({ files }) {
  const rows = await withDatabase({ engine: 'sqlite', url: files.modern }, (sql) =>
    sql('SELECT id, document FROM orders'),
  );
  return byKey(rows.map(fromModern));
}

/** Both sides' orders in one shape, read from their databases without the proxy or its mappings. */
export async function readDatabases(cluster) {
  return { legacy: byKey(await withDatabase(cluster.database, readLegacy)), modern: await readModern(cluster) };
}

export async function readPayments({ database }) {
  return (await withDatabase(database, (sql) => sql('SELECT ORD_NO FROM payments'))).map(({ ORD_NO }) => `${ORD_NO}`);
}

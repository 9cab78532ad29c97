import Sqlite from 'better-sqlite3';
import { DateTime } from 'luxon';

const STATUSES = { pending: 'P', paid: 'D', shipped: 'S', cancelled: 'X' };

function select(file, sql) {
  const db = new Sqlite(file, { fileMustExist: true });
  try {
    return db.prepare(sql).all();
  } finally {
    db.close();
  }
}

const LEGACY_ORDERS = `SELECT ORD_NO AS id, CUST_NO AS customer, STAT AS status, TOT_AMT AS total, GIFT_FLG AS gift,
  NOTE AS note, CRT_DT AS created,
  (SELECT group_concat(QTY || ' ' || SKU, ', ' ORDER BY LINE_NO) FROM order_lines WHERE ORD_NO = orders.ORD_NO) AS lines
  FROM orders`;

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

/** Both sides' orders in one shape, read from their files without the proxy or its mappings. */
export function readDatabases({ legacy, modern }) {
  const byKey = (orders) => new Map(orders.map((order) => [String(order.id), order]));
  return {
    legacy: byKey(select(legacy, LEGACY_ORDERS)),
    modern: byKey(select(modern, 'SELECT id, document FROM orders').map(fromModern)),
  };
}

export const readPayments = (legacy) => select(legacy, 'SELECT ORD_NO FROM payments').map(({ ORD_NO }) => `${ORD_NO}`);

/** Sets an order's customer behind the proxy's back, and gives the one that it had. */
export function setCustomer(legacy, key, customer) {
  const db = new Sqlite(legacy, { fileMustExist: true });
  const change = db.transaction(() => {
    const before = db.prepare('SELECT CUST_NO FROM orders WHERE ORD_NO = ?').pluck().get(Number(key));
    db.prepare('UPDATE orders SET CUST_NO = ? WHERE ORD_NO = ?').run(customer, Number(key));
    return before;
  });
  try {
    return change.immediate();
  } finally {
    db.close();
  }
}
